/** A mistake, or something worth a second look, in a file that a user wrote. */
export interface Problem {
  severity: "error" | "warning";
  file: string;
  line?: number;
  /** What is wrong and, where one is likely, the fix. */
  message: string;
}

/** Thrown where reading a file cannot go on. */
export class ProblemsError extends Error {
  readonly problems: Problem[];

  constructor(problems: Problem[]) {
    super(problems.map(formatProblem).join("\n"));
    this.problems = problems;
  }
}

export function fileError(file: string, line: number | undefined, message: string): ProblemsError {
  return new ProblemsError([{ severity: "error", file, line, message }]);
}

export function formatProblem({ severity, file, line, message }: Problem): string {
  return `${file}${line === undefined ? "" : `:${line}`}: ${severity}: ${message}`;
}

export function hasErrors(problems: readonly Problem[]): boolean {
  return problems.some(({ severity }) => severity === "error");
}
