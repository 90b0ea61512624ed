import { realpathSync } from "node:fs";
import { dirname, join } from "node:path";
import { type Environment, isProgram, locate } from "../process/locate.ts";

/**
 * The system's choice first, as in OpenGrok's tools, so that a site keeps running the JVM that it ran before.
 * Only a JDK can run a source file, so `wantsJdk` passes over a JRE when there is one.
 */
export function findJava(place: { cwd: string; env: Environment }, { wantsJdk = false } = {}): string | undefined {
  const { JAVA_HOME } = place.env;
  const candidates = ["/etc/alternatives/java", ...(JAVA_HOME ? [join(JAVA_HOME, "bin", "java")] : []), "java"];
  const found = candidates.flatMap((candidate) => locate(candidate, place) ?? []);
  return (wantsJdk ? found.find(isOfJdk) : undefined) ?? found[0];
}

function isOfJdk(java: string): boolean {
  return isProgram(join(dirname(realpathSync(java)), "javac"));
}
