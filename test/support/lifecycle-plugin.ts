// A plugin that allows everyone, and writes each call to the Worker's log.
let made = 0;

class LifecyclePlugin {
  #instance = ++made;

  #tell(text) {
    console.log(JSON.stringify({ event: "lifecycle", instance: this.#instance, text }));
  }

  load({ label }) {
    this.#tell(`load ${label}`);
  }

  unload() {
    this.#tell("unload");
  }

  isAllowed({ user, cache }) {
    cache.set("asked", (cache.get("asked") ?? 0) + 1);
    this.#tell(`${user.username} ${cache.get("asked")}`);
    return true;
  }
}

export const plugins = { LifecyclePlugin };
