// The jobs that the page makes while a design is being changed. Each is deleted as soon as it is no longer needed.

import { call, jobPath } from "./api.js";

export class Trials {
  constructor() {
    /** @type {Set<string>} */
    this.ids = new Set();
    addEventListener("pagehide", () => this.keepOnly([]));
  }

  /**
   * Deletes the others, which stops any that is running.
   * @param {(string | undefined)[]} needed
   */
  keepOnly(needed) {
    for (const id of [...this.ids].filter((id) => !needed.includes(id))) {
      this.ids.delete(id);
      // One that the service could not delete is tried again with the next.
      call(jobPath(id), { method: "DELETE", keepalive: true }).catch(({ status }) =>
        status === 404 || this.ids.add(id)
      );
    }
  }
}
