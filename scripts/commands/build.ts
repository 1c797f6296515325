import { buildProject } from '../build/build.ts';
import { type CheckedProject, checkProject } from '../policy/check.ts';
import { formatFindings, refuseErrors } from '../policy/findings.ts';
import { requireProject } from '../project.ts';
import { type JsonOption, notice, report } from './output.ts';

export async function check(options: JsonOption): Promise<void> {
  const { functions, policy, cases, findings } = await checkProject(requireProject());
  const counts = { functions: functions.length, rules: policy?.rules.length ?? 0, cases };
  const clean = `No problems in ${counts.functions} functions, ${counts.rules} rules and ${cases} test cases.`;
  await report(options, { ...counts, findings }, formatFindings(findings) || clean);
  if (findings.length > 0)
    throw new Error(`The check found ${findings.length} problem${findings.length > 1 ? 's' : ''}.`);
}

export async function build(options: JsonOption): Promise<void> {
  const { functions } = await checkAndBuild();
  await report(
    options,
    functions.map(({ name }) => name),
    `Built ${functions.length} functions in dist/functions/.`,
  );
}

export async function checkAndBuild(origin?: string): Promise<CheckedProject> {
  const project = await checkProject(requireProject());
  refuseErrors(project.findings);
  if (project.findings.length > 0) notice(formatFindings(project.findings));
  await buildProject(project, { origin });
  return project;
}
