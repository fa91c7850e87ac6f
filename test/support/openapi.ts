// Holds every request of the suite, and its response, against the server's OpenAPI document.
import Ajv from 'ajv';
import { RouteTable } from '../../dist/core/routing/route-table.js';
import { openApiDocument } from '../../dist/server/docs.js';

const ajv = new Ajv({
  strict: false,
  validateFormats: false,
  validateSchema: false,
  code: { optimize: false },
});
const validators = new Map();
const validatorsOfSchema = new WeakMap();

/** Servers with the same settings have the same schemas, and so share the compiled validators. */
function compile(schema, document, isResponse) {
  const text = JSON.stringify(schema, (_, node) => {
    const resolved = node?.$ref ? document.components.schemas[node.$ref.split('/').at(-1)] : node;
    return isResponse && resolved?.properties ? { additionalProperties: false, ...resolved } : resolved;
  });
  if (!validators.has(text)) validators.set(text, ajv.compile(JSON.parse(text)));
  return validators.get(text);
}

/** With `isResponse`, a member that the document does not name is a problem too. */
function problemsWith(value, schema, document, isResponse = false) {
  if (!validatorsOfSchema.has(schema)) validatorsOfSchema.set(schema, compile(schema, document, isResponse));
  const validate = validatorsOfSchema.get(schema);
  return validate(value)
    ? []
    : validate.errors.map(
        ({ instancePath, message, params }) => `${instancePath} ${message} ${JSON.stringify(params)}`,
      );
}

function findOperation({ paths }, method, path) {
  const matches = (template) => new RegExp(`^${template.replace(/\{\w+\}/g, '[^/]+')}$`).test(path);
  const operationAt = (template) => paths[template]?.[method.toLowerCase()];
  return operationAt(path) ?? Object.keys(paths).filter(matches).map(operationAt).find(Boolean);
}

function requestProblems({ requestBody }, body, document) {
  // Text is sent by the tests of forms and of malformed bodies.
  if (!requestBody || typeof body === 'string' || Buffer.isBuffer(body)) return [];
  if (body === undefined) return requestBody.required ? ['the body is required'] : [];
  return problemsWith(
    JSON.parse(JSON.stringify(body)),
    requestBody.content['application/json'].schema,
    document,
  );
}

function responseProblems({ responses }, { status, body, headers }, document) {
  // Any route can give these two, so the document lists them for none.
  if (['bad_request', 'internal_error'].includes(body?.code)) return [];
  const documented = responses[status];
  if (!documented) return [`${status} ${body?.code} is not documented`];
  if (headers['content-type']?.startsWith('text/html')) return [];
  const schema = documented.content?.['application/json'].schema;
  if (!schema) return body === undefined ? [] : ['no body is documented'];
  const isListed = status < 400 || documented.description.split(', ').includes(body?.code ?? body?.error);
  return [
    ...problemsWith(body, schema, document, true),
    ...(isListed ? [] : [`${status} ${body?.code} is not documented`]),
  ];
}

/** Returns a function that lists where an exchange departs from the app's document. A request counts only if it succeeded. */
export function documentCheckFor(app) {
  const routes = app.get(RouteTable);
  let document;
  return ({ method, path, body, isOffContract }, response) => {
    document ??= JSON.parse(JSON.stringify(openApiDocument(routes, '/')));
    const operation = findOperation(document, method, path);
    if (!operation) return [];
    const checksRequest = response.status < 400 && !isOffContract;
    return [
      ...(checksRequest ? requestProblems(operation, body, document) : []).map(
        (problem) => `request: ${problem}`,
      ),
      ...responseProblems(operation, response, document).map((problem) => `response: ${problem}`),
    ].map((problem) => `${operation.operationId} ${problem}`);
  };
}
