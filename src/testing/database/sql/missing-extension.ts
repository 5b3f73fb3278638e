const missing =
  /extension "([^"]+)" is not available|could not (?:open extension control file|load library|access file) "(?:[^"]*[/\\])?([\w-]+)[^"/\\]*"/;

/** If an error's message says that the server lacks an extension, the ways out. */
export function adviceOnExtension(message: string): string | undefined {
  const [, extension, name = extension] = missing.exec(message) ?? [];
  if (name === undefined) return undefined;
  return (
    `The server of the test database cannot provide the extension "${name}". Install PostgreSQL with that extension ` +
    'and set BEANWRIGHT_POSTGRES_BIN to the folder of its programs, or set BEANWRIGHT_TEST_SERVER to the URL of a ' +
    'running server that has it.'
  );
}
