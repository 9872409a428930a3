// NATS subjects. Each one that concerns a node names it, so that the server can keep every agent to its own.

export const ANY_PEER = "*";

/** The object store that holds agents' releases. */
export const RELEASES = "RTBED_RELEASES";

export const subjectOf = (route: string, peer: string): string => `rtbed.${route}.${peer}`;
export const peerOf = (subject: string): string => subject.slice(subject.lastIndexOf(".") + 1);

/** Starts the subjects on which a node gets answers. */
export const inboxOf = (node: string): string => `rtbed.inbox.${node}`;

/** Starts the subjects on which a node answers. */
export const repliesOf = (node: string): string => `rtbed.reply.${node}`;

/** Whether the controller may answer a node's request there. The server does not check that, so a node could have it speak elsewhere. */
export function isOwnInbox(reply: string, node: string): boolean {
  return reply.startsWith(`${inboxOf(node)}.`) || reply.startsWith("_INBOX.");
}

/** All that an agent may do. Replies are granted by name, since a reload of the server cancels `allow_responses`. */
export function permissionsOf(node: string): { publish: string[]; subscribe: string[] } {
  const store = `OBJ_${RELEASES}`;
  const readingReleases = [
    "$JS.API.INFO",
    "$JS.API.STREAM.NAMES",
    ...["STREAM.INFO", "STREAM.MSG.GET", "DIRECT.GET", "CONSUMER.CREATE"].map((verb) => `$JS.API.${verb}.${store}`),
    ...["API.DIRECT.GET", "API.CONSUMER.CREATE", "FC"].map((verb) => `$JS.${verb}.${store}.>`),
  ];
  return {
    publish: [subjectOf("fleet.*", node), subjectOf("chunk", node), `${repliesOf(node)}.>`, ...readingReleases],
    subscribe: [subjectOf("agent.*", node), subjectOf("receipt", node), `${inboxOf(node)}.>`],
  };
}
