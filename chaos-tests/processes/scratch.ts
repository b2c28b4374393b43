import { mkdirSync, mkdtempSync, realpathSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { onTestFinished } from 'vitest';
import { committedLines } from './committed-files.js';
import { type Ended, JobProcess, killAllAndRemove } from './job-process.js';

type Arguments = readonly (string | number)[];

/** A user's folder for one test. Commands run in it, and see only the jobs that were started from it. */
export class Scratch {
  readonly dir = realpathSync(mkdtempSync(join(tmpdir(), 'wf ')));

  constructor(files: Readonly<Record<string, string>> = {}) {
    for (const [name, text] of Object.entries(files)) this.write(name, text);
    onTestFinished(() => killAllAndRemove(this.dir));
  }

  path(name: string): string {
    return join(this.dir, name);
  }

  write(name: string, text: string): void {
    mkdirSync(dirname(this.path(name)), { recursive: true });
    writeFileSync(this.path(name), text);
  }

  start(...args: Arguments): JobProcess {
    return new JobProcess(args, { cwd: this.dir, env: { TMPDIR: this.dir } });
  }

  run(...args: Arguments): Promise<Ended> {
    return this.start(...args).ended;
  }

  committed(folder = 'out'): string[] {
    return committedLines(this.path(folder));
  }
}
