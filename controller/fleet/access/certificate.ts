import { KeyObject, webcrypto } from "node:crypto";
import { join } from "node:path";
import { readIfPresent, replaceFile } from "../../../base/files.js";
import { SERVER_NAME } from "../../../proto/connection.js";

export const CERTIFICATE_FILE = "certificate.pem";
export const CERTIFICATE_KEY_FILE = "certificate-key.pem";

const ALGORITHM = { name: "ECDSA", namedCurve: "P-256", hash: "SHA-256" };

/**
 * The lab's TLS certificate, made on first use. Each agent trusts this one and no other, so its dates add nothing; they
 * span all time, because a Pi has no clock of its own and may wake up weeks or decades off.
 */
export async function keptCertificate(folder: string): Promise<string> {
  const kept = readIfPresent(join(folder, CERTIFICATE_FILE));
  if (kept) return kept;
  const { SubjectAlternativeNameExtension, X509CertificateGenerator } = await import("@peculiar/x509");
  const keys = await webcrypto.subtle.generateKey(ALGORITHM, true, ["sign", "verify"]);
  const certificate = await X509CertificateGenerator.createSelfSigned(
    {
      name: `CN=${SERVER_NAME}`,
      notBefore: new Date("1969-01-01T00:00:00Z"),
      notAfter: new Date("9999-12-31T23:59:59Z"),
      signingAlgorithm: ALGORITHM,
      keys,
      extensions: [new SubjectAlternativeNameExtension([{ type: "dns", value: SERVER_NAME }])],
    },
    webcrypto,
  );
  const key = KeyObject.from(keys.privateKey).export({ type: "pkcs8", format: "pem" });
  await replaceFile(join(folder, CERTIFICATE_KEY_FILE), key, 0o600);
  await replaceFile(join(folder, CERTIFICATE_FILE), certificate.toString("pem"));
  return certificate.toString("pem").trim();
}
