// Calls a SOAP service of the packed package from Python and from Java, with clients made from its WSDL.
// It needs Debian's python3-zeep, jaxws and default-jdk-headless.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { join } from 'node:path';
import { filesIn, linkedProject, root, tarball } from './project.js';

const classPath = 'classes:/usr/share/java/jaxws-rt.jar:/usr/share/java/jaxws-api.jar:/usr/share/java/jaxb-api.jar';

const project = linkedProject(tarball());
project.writeAll(filesIn(join(root, 'scripts/checks/fixtures/soap')));
project.write('tsconfig.json', '{ "compilerOptions": { "target": "es2022" } }');

const server = spawn(process.execPath, ['--import', 'tsx', 'service.ts'], {
  cwd: project.folder,
  stdio: ['ignore', 'pipe', 'inherit'],
});
const exited = once(server, 'exit');
try {
  const [address] = await Promise.race([once(server.stdout, 'data'), exited.then(() => [])]);
  if (!address) throw new Error('The service ended before it was listening.');
  project.run(
    `/usr/bin/python3 client.py "$WSDL"
    mkdir sources classes
    wsimport -quiet -Xnocompile -p orders -s sources "$WSDL"
    javac -nowarn -cp ${classPath} -d classes sources/orders/*.java Client.java
    java -cp ${classPath} Client`,
    { WSDL: `${String(address).trim()}/soap?wsdl` },
  );
} finally {
  server.kill();
  await exited;
}
