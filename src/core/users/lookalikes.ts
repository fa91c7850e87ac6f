// Latin, Greek and Cyrillic share many shapes with each other and with other scripts. As in the "highly restrictive"
// level of Unicode's UTS #39, only Latin may share a word with another script, and only with those of East Asia.
const NEUTRAL = String.raw`\p{sc=Common}\p{sc=Inherited}`;
const EAST_ASIAN = String.raw`\p{sc=Han}\p{sc=Hiragana}\p{sc=Katakana}\p{sc=Hangul}\p{sc=Bopomofo}`;
const SCRIPTS = ['Latin', 'Greek', 'Cyrillic'].map((script) => ({
  own: new RegExp(`\\p{sc=${script}}`, 'u'),
  foreign: new RegExp(`[^\\p{scx=${script}}${NEUTRAL}${script === 'Latin' ? EAST_ASIAN : ''}]`, 'u'),
}));

// ASCII's space and punctuation.
const SEPARATORS = /[^0-9A-Za-z\P{ASCII}]+/u;
const ALPHABETIC = /[\p{sc=Latin}\p{sc=Greek}\p{sc=Cyrillic}@]|^[ -~]+$/u;
// The Cyrillic and Greek letters that cannot be told from Latin ones.
const SPELLS_LATIN =
  /^(?=.*\p{L})[\P{L}\u0430\u0435\u043E\u0440\u0441\u0443\u0445\u0455\u0456\u0458\u04BB\u04CF\u0501\u051B\u051D\u03BF\u03BD]+$/iu;
// These Cyrillic and Greek capitals look Latin too, though some of their small letters do not.
const SPELLS_CAPITALS = /^(?=.*\p{L})[\P{L}АВЕКМНОРСТУХЅІЈΑΒΕΖΗΙΚΜΝΟΡΤΥΧ]+$/u;
// These draw nothing, although Unicode does not call them ignorable.
const BLANK = /[\uFFF9-\uFFFB\u{13430}-\u{1343F}\u{1D159}]/u;
// Persian and the scripts of India need the two joiners.
const INVISIBLE = /(?!(?<=[\p{sc=Arabic}\p{Mn}])[\u200C\u200D])\p{Default_Ignorable_Code_Point}/u;

const STYLED = 'must not contain full-width or styled characters';
const MIXES_SCRIPTS = 'must not mix letters of different alphabets';

/** Says why a new username or address could pass for another. Names that are stored or imported are not held to this. */
export function lookalikeProblem(name: string): string | undefined {
  // A username's key leaves these out, so it cannot stand beside its twin. An address's key does not.
  if (BLANK.test(name) || (name.includes('@') && INVISIBLE.test(name)))
    return 'must not contain invisible characters';
  const [mailbox = '', domain = ''] = name.split(/@(?=[^@]*$)/);
  // A mail server reads this as a dot.
  if (domain.includes('\u3002')) return STYLED;
  // Each word may have a script of its own, as a mailbox and its domain often do.
  if ((/[a-z]/i.test(name) && spellsLatin(mailbox)) || (/[a-z]/i.test(domain) && spellsLatin(domain)))
    return MIXES_SCRIPTS;
  return name.split(SEPARATORS).map(wordProblem).find(Boolean);
}

function spellsLatin(text: string): boolean {
  return text.split(SEPARATORS).some((word) => SPELLS_LATIN.test(word) || SPELLS_CAPITALS.test(word));
}

function wordProblem(word: string): string | undefined {
  // Spanish and Portuguese abbreviate with the two ordinal signs, as in Mª.
  const plain = word.replace(/[^ªº]+/g, (part) => part.normalize('NFKC'));
  // Thai, Armenian and Japanese have such forms in ordinary use, and they imitate nothing there.
  if (plain !== word && ALPHABETIC.test(plain)) return STYLED;
  return SCRIPTS.some(({ own, foreign }) => own.test(word) && foreign.test(word)) ? MIXES_SCRIPTS : undefined;
}
