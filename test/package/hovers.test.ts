// What an editor shows for the public names: the comments in the declaration files.
import { relative } from 'node:path';
import ts from 'typescript';
import { expect, it } from 'vitest';
import { publicDeclarations } from '../../scripts/api-report.js';
import { ROOT } from '../support/processes.js';

/** Users see only the keys of this table, and `docs/reference/troubleshooting.md` explains each. */
const KEYS_ONLY = 'ERROR_CODES';

const isMember = (node: ts.Node) => ts.isTypeElement(node) || ts.isClassElement(node);
const isPrivate = (node: ts.Node) =>
  Boolean(ts.getCombinedModifierFlags(node as ts.Declaration) & ts.ModifierFlags.Private) ||
  nameOf(node) === '#private';

function nameOf(node: ts.Node) {
  const declaration = ts.isVariableStatement(node) ? node.declarationList.declarations[0] : node;
  return ts.getNameOfDeclaration(declaration as ts.Declaration)?.getText() ?? ts.SyntaxKind[node.kind];
}

function summaryOf(node: ts.Node) {
  const declaration = ts.isVariableStatement(node) ? node.declarationList.declarations[0] : node;
  const comment = ts.getJSDocCommentsAndTags(declaration).find(ts.isJSDoc)?.comment;
  return ts.getTextOfJSDocComment(comment) ?? '';
}

/** The members in a declaration at any depth, so also those of an options object in a parameter. */
function membersOf(node: ts.Node): ts.Node[] {
  const found: ts.Node[] = [];
  node.forEachChild((child) => {
    if (!isMember(child)) found.push(...membersOf(child));
    else if (!isPrivate(child)) found.push(child, ...membersOf(child));
  });
  return found;
}

const hovers = publicDeclarations().flatMap((statement: ts.Statement) => {
  // The additions to Express's, Koa's and Fastify's types have only their members of ours.
  const own = ts.isModuleDeclaration(statement) || ts.isExportAssignment(statement) ? [] : [statement];
  const members = nameOf(statement) === KEYS_ONLY ? [] : membersOf(statement);
  const file = relative(ROOT, statement.getSourceFile().fileName);
  return [...own, ...members].map((node) => ({
    name: `${file}: ${nameOf(statement)}${node === statement ? '' : `.${nameOf(node)}`}`,
    summary: summaryOf(node),
  }));
});

it('has a comment on every public name, member and option', () => {
  expect(hovers.length).toBeGreaterThan(500);
  expect(hovers.filter(({ summary }) => summary === '').map(({ name }) => name)).toEqual([]);
});

it('starts no comment with a C function or a default, in place of what the thing does', () => {
  expect(hovers.filter(({ summary }) => /^(gss_|Default:)/.test(summary))).toEqual([]);
});
