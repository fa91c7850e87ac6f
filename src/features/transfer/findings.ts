/** An error or a warning about one row. */
export interface RowFinding {
  line: number;
  username?: string;
  message: string;
}

export interface Finding extends RowFinding {
  file: string;
}

export interface ImportReport {
  /** False after a dry run, and when errors stopped the import. */
  committed: boolean;
  /** How many accounts were added, or would be. */
  imported: number;
  alreadyPresent: number;
  /** How many of the imported accounts have no password. */
  withoutPassword: number;
  disabled: number;
  unconfirmed: number;
  /** The system that the file was recognised as coming from. */
  source: string;
  /** What each column was read as; null if it was not used. */
  columns: Record<string, string | null>;
  refused: Finding[];
  warnings: Finding[];
  /** Remarks about the file as a whole. */
  notes: string[];
}
