/** What an import has to tell the person who runs it. */

const HEADINGS = {
  todo: "Needs a person",
  stricter: "Where the gate is stricter than OpenGrok was",
  looser: "Where the gate is looser than OpenGrok was",
} as const;

export type NoteKind = keyof typeof HEADINGS;

export class Notes {
  readonly #notes = { todo: new Set<string>(), stricter: new Set<string>(), looser: new Set<string>() };

  add(kind: NoteKind, text: string): void {
    this.#notes[kind].add(text);
  }

  toString(): string {
    const sections = Object.entries(this.#notes).map(([kind, texts]) => {
      const lines = texts.size > 0 ? [...texts] : ["Nothing."];
      return `${HEADINGS[kind as NoteKind]}:\n${lines.map((text) => `  - ${text}`).join("\n")}`;
    });
    return sections.join("\n\n");
  }
}
