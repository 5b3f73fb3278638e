import type { Checked } from '../../container/launch.js';
import { BeanwrightError } from '../../errors/beanwright-error.js';
import { BootError, faultOf, type Fault } from '../../errors/boot-error.js';
import { counted } from '../../errors/wording.js';
import { ApplicationFile } from '../application-file.js';
import { peerFaults } from '../check/peer-faults.js';
import { exitCodes, readArguments, type Command, type ExitCode } from '../command.js';
import { describeGraph } from '../graph/describe-graph.js';
import { print } from '../terminal.js';

export const check: Command = {
  help: `Usage: beanwright check FILE [options]

Lists every fault that would stop the application from booting, missing packages included. FILE has the
application as its default export. No bean is built and no database is opened.

Options:
  --profile NAME   The active profiles, in place of the application's; repeat it for several
  --json           Print { "ok", "faults": [{ "code", "message", "path" }] }`,

  async run(args) {
    const { operand, values } = readArguments(args, {
      profile: { type: 'string', multiple: true },
      json: { type: 'boolean' },
    });
    const file = new ApplicationFile(operand);
    return file.delegate() ?? (values.json ? printJson : printReport)(file, values.profile);
  },
};

async function checkAll(file: ApplicationFile, profiles: string[] | undefined): Promise<Checked> {
  const checked = await file.plan(profiles);
  return { ...checked, faults: [...checked.faults, ...(await peerFaults(checked))] };
}

async function printReport(file: ApplicationFile, profiles: string[] | undefined): Promise<ExitCode> {
  const checked = await checkAll(file, profiles);
  const { faults } = checked;
  if (faults.length > 0) print(new BootError(faults).message);
  else print(`No faults in ${counted(describeGraph(checked).beans.filter(({ builtIn }) => !builtIn).length, 'bean')}.`);
  return exitCodeFor(faults);
}

async function printJson(file: ApplicationFile, profiles: string[] | undefined): Promise<ExitCode> {
  const { faults } = await checkAll(file, profiles).catch((error: unknown) => {
    if (error instanceof BeanwrightError) return { faults: [faultOf(error, error.code)] };
    throw error;
  });
  print(JSON.stringify({ ok: faults.length === 0, faults }, undefined, 2));
  return exitCodeFor(faults);
}

function exitCodeFor(faults: readonly Fault[]): ExitCode {
  return faults.length === 0 ? exitCodes.success : exitCodes.failure;
}
