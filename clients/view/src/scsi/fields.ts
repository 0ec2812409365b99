import { hex } from "../lib/format";

/** A named part of a CDB or of sense data. */
export interface Field {
  /** "3", "2-5", or "1, bit 3". */
  where: string;
  name: string;
  value: string;
}

/** Reads fields, and passes over those that the bytes are too short for. */
export class FieldReader {
  readonly fields: Field[] = [];

  constructor(readonly bytes: Uint8Array) {}

  /** Big-endian. */
  number(at: number, length: number): bigint {
    return this.bytes.slice(at, at + length).reduce((sum, byte) => (sum << 8n) | BigInt(byte), 0n);
  }

  bitsOf(at: number, highest: number, count = 1): number {
    return ((this.bytes[at] ?? 0) >> (highest - count + 1)) & ((1 << count) - 1);
  }

  add(name: string, at: number, length: number, value = `${this.number(at, length)}`): void {
    if (at + length > this.bytes.length) return;
    this.fields.push({ where: length === 1 ? `${at}` : `${at}-${at + length - 1}`, name, value });
  }

  addHex(name: string, at: number, length: number, meaning = ""): void {
    this.add(
      name,
      at,
      length,
      `${hex(this.number(at, length), 2 * length)}h${meaning && ": "}${meaning}`,
    );
  }

  addBits(
    name: string,
    at: number,
    highest: number,
    count = 1,
    value = `${this.bitsOf(at, highest, count)}`,
  ): void {
    if (at >= this.bytes.length) return;
    const bits = count === 1 ? `bit ${highest}` : `bits ${highest}-${highest - count + 1}`;
    this.fields.push({ where: `${at}, ${bits}`, name, value });
  }

  /** Only if it is set: most are not, and would bury the one that is. */
  addFlag(name: string, at: number, bit: number, meaning: string): void {
    if (this.bitsOf(at, bit) === 1) this.addBits(name, at, bit, 1, `1: ${meaning}`);
  }
}
