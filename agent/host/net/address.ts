/** Where a socket is, as nodes tell each other. */
export type Endpoint = { ip: string; port: number } | { mac: string; etherType: number };

export const AF_INET = 2;
export const AF_PACKET = 17;

/** Room for a sockaddr_in or a sockaddr_ll, in 32-bit words. */
export const ADDRESS_WORDS = 6;

/** A socket address as the kernel reads it, in words so that loops can copy and compare it. */
export type SocketAddress = Int32Array;

export const macBytes = (mac: string): Buffer => Buffer.from(mac.replaceAll(":", ""), "hex");
export const ipBytes = (ip: string): Buffer => Buffer.from(ip.split(".").map(Number));

/** `adapterIndex` is the local adapter through which a MAC address is reached. */
export function socketAddress(endpoint: Endpoint, adapterIndex = 0): SocketAddress {
  const words = new Int32Array(ADDRESS_WORDS);
  const bytes = Buffer.from(words.buffer);
  if ("ip" in endpoint) {
    bytes.writeUInt16LE(AF_INET, 0);
    bytes.writeUInt16BE(endpoint.port, 2);
    ipBytes(endpoint.ip).copy(bytes, 4);
  } else {
    bytes.writeUInt16LE(AF_PACKET, 0);
    bytes.writeUInt16BE(endpoint.etherType, 2);
    bytes.writeInt32LE(adapterIndex, 4);
    bytes.writeUInt8(6, 11);
    macBytes(endpoint.mac).copy(bytes, 12);
  }
  return words;
}

export function ipEndpointOf(address: SocketAddress): { ip: string; port: number } {
  const bytes = Buffer.from(address.buffer);
  return { ip: bytes.subarray(4, 8).join("."), port: bytes.readUInt16BE(2) };
}
