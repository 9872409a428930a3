import { randomBytes } from "node:crypto";
import { dirname, resolve } from "node:path";
import { InputError } from "../base/errors.js";
import { type Call, CLIENT, labCalls } from "../proto/calls.js";
import { Connection, type NatsAddress, NoAnswerError } from "../proto/connection.js";
import type { Node, Progress } from "../proto/messages.js";

const ANSWER_LIMIT_MS = 30_000;

/** Talks to a controller on this machine, which writes results where the caller can read them. */
export class LabClient {
  private constructor(private readonly connection: Connection) {}

  static async connect(nats: NatsAddress): Promise<LabClient> {
    return new LabClient(await Connection.open(nats));
  }

  async nodes(): Promise<Node[]> {
    return (await this.#ask(labCalls.nodes, {})).nodes;
  }

  /** Throws InputError if the experiment does not fit the lab. */
  async submit(name: string, file: string, text: string, out: string): Promise<{ campaign: string; dir: string }> {
    const campaign = campaignId(name);
    const { dir, inputError } = await this.#ask(labCalls.submit, {
      campaign,
      file,
      text,
      folder: resolve(dirname(file)),
      out: resolve(out),
    });
    if (inputError) throw new InputError(inputError);
    return { campaign, dir };
  }

  /** Yields a few times a second, each event once, until the campaign is done. Throws the signal's reason. */
  async *watch(campaign: string, signal?: AbortSignal): AsyncGenerator<Progress> {
    for (let seenEvents = 0, done = false; !done; ) {
      const progress = await this.#ask(labCalls.watch, { campaign, seenEvents }, signal);
      seenEvents += progress.events.length;
      done = progress.done;
      yield progress;
    }
  }

  /** Resolves when the campaign's folder is final. */
  async cancel(campaign: string): Promise<void> {
    await this.#ask(labCalls.cancel, { campaign }, undefined, 8000);
  }

  close(): Promise<void> {
    return this.connection.close();
  }

  async #ask<Request, Reply>(
    call: Call<Request, Reply>,
    request: Request,
    signal?: AbortSignal,
    limitMs = ANSWER_LIMIT_MS,
  ): Promise<Reply> {
    try {
      return await this.connection.insist(call, CLIENT, request, { limitMs, signal });
    } catch (cause) {
      if (cause instanceof NoAnswerError)
        throw new Error("the controller or its NATS has stopped answering", { cause });
      throw cause;
    }
  }
}

/** `control-loop-20260102-030405-9f3a`, in UTC. It names a folder and a tag, so it holds only safe characters. */
function campaignId(name: string): string {
  const words = name
    .normalize("NFKD")
    .replace(/\p{M}/gu, "")
    .match(/[A-Za-z0-9]+/g) ?? ["experiment"];
  const time = new Date().toISOString().slice(0, 19).replace(/[-:]/g, "").replace("T", "-");
  return `${words.join("-").slice(0, 40)}-${time}-${randomBytes(2).toString("hex")}`;
}
