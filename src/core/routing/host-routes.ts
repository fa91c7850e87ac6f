import { RequestMethod, type Type, VERSION_NEUTRAL, VersioningType } from '@nestjs/common';
import type { ApplicationConfig, ModulesContainer } from '@nestjs/core';
import { methodNamesOf } from '../access/access.js';
import { joinPath, shapeOf } from './paths.js';
import { CONTROLLER_OPTIONS } from './route-decorators.js';

export const MODULE_PATH = '__module_path__';

export interface HostRoute {
  /** `ALL` stands for every method. */
  method: string;
  /** The path as `shapeOf` gives it, without any global prefix. */
  shape: string;
  handler: string;
}

function metadataOf(key: string, target: object): unknown {
  return Reflect.getMetadata(key, target);
}

function pathsOf(target: object): string[] {
  const paths = [metadataOf('path', target)].flat().filter((path) => typeof path === 'string');
  // `health{/:check}` on Express, and `health/:check?` on Fastify, each stand for two paths.
  const optional = /\{([^*}]*)\}|(\/:\w+)\?/g;
  return paths.flatMap((path) => [...new Set(['', '$1$2'].map((part) => path.replace(optional, part)))]);
}

/** The path that `RouterModule` has given a module. */
export function modulePathOf(module: Type, { applicationId }: ModulesContainer): string | undefined {
  return (metadataOf(MODULE_PATH + applicationId, module) ?? metadataOf(MODULE_PATH, module)) as
    string | undefined;
}

/** Lists the host's routes that could clash with ours. One with a version in its URL cannot. */
export function hostRoutes(modules: ModulesContainer, application: ApplicationConfig): HostRoute[] {
  const versioning = application.getVersioning();
  const isUnversioned = (type: Type, handler: object): boolean => {
    const version =
      metadataOf('__version__', handler) ??
      metadataOf('__version__', type) ??
      versioning?.defaultVersion ??
      VERSION_NEUTRAL;
    return versioning?.type !== VersioningType.URI || [version].flat().includes(VERSION_NEUTRAL);
  };

  return [...modules.values()].flatMap((module) => {
    const base = modulePathOf(module.metatype, modules);
    const types = [...module.controllers.values()]
      .map(({ metatype }) => metatype as Type)
      .filter((type) => !Reflect.hasMetadata(CONTROLLER_OPTIONS, type));
    return types.flatMap((type) =>
      methodNamesOf(type).flatMap((name) => {
        const handler = Reflect.get(type.prototype as object, name) as object;
        if (!isUnversioned(type, handler)) return [];
        const method = RequestMethod[metadataOf('method', handler) as RequestMethod];
        return pathsOf(type).flatMap((outer) =>
          pathsOf(handler).map((inner) => ({
            method,
            shape: shapeOf(joinPath(base, outer, inner)),
            handler: `${type.name}.${name}`,
          })),
        );
      }),
    );
  });
}
