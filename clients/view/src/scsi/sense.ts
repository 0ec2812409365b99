// Sense data in words: SPC-4, 4.5.
import type { Sense } from "../api";
import { hex } from "../lib/format";
import { FieldReader, type Field } from "./fields";

export const KEYS = { noSense: 0, recovered: 1, notReady: 2, medium: 3, illegal: 5, attention: 6 };

export interface DecodedSense {
  fields: Field[];
  isDeferred: boolean;
  /** As a rule, the block in error. */
  information?: bigint;
  /** Such as "byte 2 of the CDB". */
  badField?: string;
}

const DESCRIPTORS: Record<number, string> = {
  0x00: "information",
  0x01: "command-specific information",
  0x02: "sense key specific",
  0x03: "field replaceable unit",
  0x05: "block commands",
  0x0c: "forwarded sense data",
};

/** "03/11/00". */
export const codeOf = ({ key, asc, ascq }: Sense): string => `${hex(key)}/${hex(asc)}/${hex(ascq)}`;

function readKeySpecific(data: FieldReader, at: number, sense: Sense, decoded: DecodedSense): void {
  if (data.bitsOf(at, 7) === 0) return;
  const value = Number(data.number(at + 1, 2));
  if (sense.key === KEYS.illegal) {
    const bit = data.bitsOf(at, 3) === 1 ? `, bit ${data.bitsOf(at, 2, 3)},` : "";
    decoded.badField = `byte ${value}${bit} of the ${data.bitsOf(at, 6) === 1 ? "CDB" : "parameter list"}`;
    data.add("Field pointer", at, 3, decoded.badField);
  } else if (sense.key === KEYS.notReady || sense.key === KEYS.noSense) {
    data.add("Progress", at, 3, `${Math.floor((100 * value) / 65536)}%`);
  } else {
    data.addHex("Sense key specific", at, 3);
  }
}

function readFixed(data: FieldReader, sense: Sense, decoded: DecodedSense): void {
  data.addBits("Sense key", 2, 3, 4, `${hex(sense.key, 1)}h: ${sense.keyName}`);
  data.addFlag("ILI", 2, 5, "the length was wrong");
  if (data.bitsOf(0, 7) === 1) {
    decoded.information = data.number(3, 4);
    data.add("Information", 3, 4);
  }
  data.add("Additional length", 7, 1);
  if (data.number(8, 4) !== 0n) data.addHex("Command-specific information", 8, 4);
  data.addHex("ASC and ASCQ", 12, 2, sense.name);
  readKeySpecific(data, 15, sense, decoded);
}

function readDescriptors(data: FieldReader, sense: Sense, decoded: DecodedSense): void {
  data.addBits("Sense key", 1, 3, 4, `${hex(sense.key, 1)}h: ${sense.keyName}`);
  data.addHex("ASC and ASCQ", 2, 2, sense.name);
  data.add("Additional length", 7, 1);
  for (let at = 8; at + 2 <= data.bytes.length; at += 2 + Number(data.number(at + 1, 1))) {
    const type = Number(data.number(at, 1));
    data.addHex("Descriptor", at, 1, DESCRIPTORS[type]);
    if (type === 0x00) {
      decoded.information = data.number(at + 4, 8);
      data.add("Information", at + 4, 8);
    }
    if (type === 0x01) data.addHex("Command-specific information", at + 4, 8);
    if (type === 0x02) readKeySpecific(data, at + 4, sense, decoded);
  }
}

/** `sense` has the code that the farm has read from `bytes`, with its names. */
export function decodeSense(bytes: Uint8Array, sense: Sense): DecodedSense {
  const data = new FieldReader(bytes);
  const response = data.bitsOf(0, 6, 7);
  const hasDescriptors = response >= 0x72;
  const decoded: DecodedSense = { fields: data.fields, isDeferred: response % 2 === 1 };
  const words = `${decoded.isDeferred ? "deferred" : "current"}, ${hasDescriptors ? "descriptor" : "fixed"} format`;
  data.addBits("Response code", 0, 6, 7, `${hex(response)}h: ${words}`);
  (hasDescriptors ? readDescriptors : readFixed)(data, sense, decoded);
  return decoded;
}
