// Command descriptor blocks in words: SPC-4 and SBC-3.
import { hex } from "../lib/format";
import { FieldReader, type Field } from "./fields";

export type Sort = "read" | "write" | "flush" | "other";

type Part = (cdb: FieldReader) => void;

interface Layout {
  /** Completes "It asks the disk to ...". */
  purpose: string;
  sort: Sort;
  parts: Part[];
}

const flag =
  (name: string, at: number, bit: number, meaning: string): Part =>
  (cdb) =>
    cdb.addFlag(name, at, bit, meaning);
const bits =
  (name: string, at: number, highest: number, count: number): Part =>
  (cdb) =>
    cdb.addBits(name, at, highest, count, `${hex(cdb.bitsOf(at, highest, count))}h`);
const code =
  (name: string, at: number): Part =>
  (cdb) =>
    cdb.addHex(name, at, 1);
const count =
  (name: string, at: number, length: number): Part =>
  (cdb) =>
    cdb.add(name, at, length);
const allocation = (at: number, length: number): Part => count("Allocation length", at, length);
const parameters = (at: number, length: number): Part => count("Parameter list length", at, length);

/** By the group of the opcode: the bytes of the address, and the place and bytes of the length. */
const BLOCK_FIELDS: Record<number, [number, number, number]> = {
  1: [4, 7, 2],
  2: [4, 7, 2],
  4: [8, 10, 4],
  5: [4, 6, 4],
};

const address: Part = (cdb) => {
  const group = BLOCK_FIELDS[cdb.bitsOf(0, 7, 3)];
  if (group) cdb.add("Logical block address", 2, group[0]);
  else cdb.add("Logical block address", 1, 3, `${cdb.number(1, 3) & 0x1fffffn}`);
};
const length: Part = (cdb) => {
  const group = BLOCK_FIELDS[cdb.bitsOf(0, 7, 3)];
  if (group) cdb.add("Number of blocks", group[1], group[2]);
  else cdb.add("Number of blocks", 4, 1, cdb.bytes[4] === 0 ? "0, which means 256" : undefined);
};
const ACTION = bits("Service action", 1, 4, 5);
const DPO = flag("DPO", 1, 4, "not worth caching");
const FUA = flag("FUA", 1, 3, "go to the medium, past the cache");
const BYTCHK = bits("BYTCHK", 1, 2, 2);
const immediate = (bit: number): Part => flag("IMMED", 1, bit, "answer before the work is done");
const PAGE = [bits("Page control", 2, 7, 2), bits("Page code", 2, 5, 6), code("Subpage code", 3)];
const SELECT = [flag("PF", 1, 4, "in page format"), flag("SP", 1, 0, "save the values")];
const DBD = flag("DBD", 1, 3, "no block descriptor");
const THIRD_PARTY = flag("3RDPTY", 1, 4, "for another device");
const BUFFER = [bits("Mode", 1, 4, 5), count("Buffer ID", 2, 1), count("Buffer offset", 3, 3)];
const UNCORRECTABLE = flag("WR_UNCOR", 1, 6, "make the block unreadable");

/** Keys are an opcode, or an opcode and its service action. */
const TABLE: [keys: string, Sort, purpose: string, ...Part[]][] = [
  ["00", "other", "say whether it is ready"],
  ["01", "other", "move its heads to the start"],
  [
    "03",
    "other",
    "tell of its last error",
    flag("DESC", 1, 0, "in descriptor format"),
    allocation(4, 1),
  ],
  ["04", "write", "format itself", flag("FMTDATA", 1, 4, "a parameter list follows")],
  ["07", "other", "replace bad blocks with spares"],
  ["08", "read", "read", address, length],
  ["0A", "write", "write", address, length],
  ["0B 2B", "other", "move its heads to", address],
  [
    "12",
    "other",
    "say what it is",
    flag("EVPD", 1, 0, "a page of vital product data"),
    code("Page code", 2),
    allocation(3, 2),
  ],
  ["15", "other", "change its settings", ...SELECT, parameters(4, 1)],
  ["55", "other", "change its settings", ...SELECT, parameters(7, 2)],
  ["16 56", "other", "serve this host alone", THIRD_PARTY],
  ["17 57", "other", "end this host's reservation", THIRD_PARTY],
  ["1A", "other", "report its settings", DBD, ...PAGE, allocation(4, 1)],
  ["5A", "other", "report its settings", DBD, ...PAGE, allocation(7, 2)],
  [
    "1B",
    "other",
    "start, stop or eject",
    immediate(0),
    bits("Power condition", 4, 7, 4),
    flag("LOEJ", 4, 1, "load or eject"),
    bits("START", 4, 0, 1),
  ],
  ["1C", "other", "report a diagnostic's result", code("Page code", 2), allocation(3, 2)],
  [
    "1D",
    "other",
    "test itself",
    bits("Self-test code", 1, 7, 3),
    flag("SELFTEST", 1, 2, "the default test"),
    parameters(3, 2),
  ],
  ["1E", "other", "lock or unlock its medium", bits("PREVENT", 4, 1, 2)],
  ["25", "other", "report its size"],
  ["9E/10", "other", "report its size", ACTION, allocation(10, 4)],
  ["28 88 A8", "read", "read", DPO, FUA, address, length],
  ["2A 8A AA", "write", "write", DPO, FUA, address, length],
  ["2E 8E AE", "write", "write and then check", DPO, BYTCHK, address, length],
  ["2F 8F AF", "read", "check", DPO, BYTCHK, address, length],
  ["34 90", "read", "fetch into its cache", immediate(1), address, length],
  ["35 91", "flush", "make its cached writes durable", immediate(1), address, length],
  ["37", "other", "list its defects", code("Lists and format", 2), allocation(7, 2)],
  ["B7", "other", "list its defects", code("Lists and format", 1), allocation(6, 4)],
  ["3B", "other", "take a buffer or firmware", ...BUFFER, parameters(6, 3)],
  ["3C", "other", "return a buffer", ...BUFFER, allocation(6, 3)],
  ["3F", "write", "spoil", UNCORRECTABLE, address],
  ["9F/11", "write", "spoil", UNCORRECTABLE, ACTION, address],
  ["41 93", "write", "fill", flag("UNMAP", 1, 3, "discard the blocks"), address, length],
  ["42", "write", "discard", parameters(7, 2)],
  ["48", "write", "erase itself for good", immediate(7), ACTION, parameters(7, 2)],
  [
    "4C",
    "other",
    "change or reset its logs",
    flag("PCR", 1, 1, "reset them"),
    ...PAGE,
    parameters(7, 2),
  ],
  [
    "4D",
    "other",
    "return a page of its logs",
    ...PAGE,
    count("Parameter pointer", 5, 2),
    allocation(7, 2),
  ],
  ["5E", "other", "report its reservations", ACTION, allocation(7, 2)],
  [
    "5F",
    "other",
    "change who may use it",
    ACTION,
    bits("Scope", 2, 7, 4),
    bits("Type", 2, 3, 4),
    parameters(5, 4),
  ],
  ["83", "write", "copy blocks by itself", ACTION, parameters(10, 4)],
  ["84", "other", "report on copies", ACTION, count("List identifier", 2, 1), allocation(10, 4)],
  [
    "89",
    "write",
    "compare and, if they match, write",
    DPO,
    FUA,
    address,
    count("Number of blocks", 13, 1),
  ],
  ["8B", "write", "set bits in", DPO, FUA, address, length],
  [
    "9C",
    "write",
    "write, all or nothing,",
    DPO,
    FUA,
    address,
    count("Atomic boundary", 10, 2),
    count("Number of blocks", 12, 2),
  ],
  ["9E/12", "other", "say which blocks hold data", ACTION, address, allocation(10, 4)],
  ["A0", "other", "list the disks of its target", code("Select report", 2), allocation(6, 4)],
  ["A3", "other", "report on itself", ACTION, allocation(6, 4)],
  ["A3/0A", "other", "report the states of its paths", ACTION, allocation(6, 4)],
  [
    "A3/0C",
    "other",
    "list the commands that it knows",
    ACTION,
    code("Reporting options", 2),
    code("Requested opcode", 3),
    allocation(6, 4),
  ],
  ["A4", "other", "change a property", ACTION, parameters(6, 4)],
  ["A4/0A", "other", "change the states of its paths", ACTION, parameters(6, 4)],
];

const LAYOUTS = new Map<string, Layout>(
  TABLE.flatMap(([keys, sort, purpose, ...parts]) =>
    keys.split(" ").map((key) => [key, { purpose, sort, parts }] as const),
  ),
);
const VARIABLE_LENGTH = 0x7f;
const LENGTHS = [6, 10, 10, 0, 16, 12, 0, 0]; // By the group of the opcode.

function layoutOf([opcode = -1, second = 0]: Uint8Array): Layout | undefined {
  return LAYOUTS.get(`${hex(opcode)}/${hex(second & 0x1f)}`) ?? LAYOUTS.get(hex(opcode));
}

export function hasFua(cdb: Uint8Array): boolean {
  return layoutOf(cdb)?.parts.includes(FUA) === true && new FieldReader(cdb).bitsOf(1, 3) === 1;
}

/** Of SYNCHRONIZE CACHE: whether it is answered before its work is done. */
export const isImmediate = (cdb: Uint8Array): boolean => new FieldReader(cdb).bitsOf(1, 1) === 1;

/** A saved trace may have the name alone. */
export function sortOf(cdb: Uint8Array, name: string): Sort {
  if (cdb.length > 0) return layoutOf(cdb)?.sort ?? "other";
  if (/^READ \(/.test(name)) return "read";
  if (/^WRITE \(/.test(name)) return "write";
  return name.startsWith("SYNCHRONIZE") ? "flush" : "other";
}

/** For a command that touches none: it seeks, has a length of zero, or was refused. */
function blocksOfCdb(cdb: Uint8Array): string {
  const valueOf = (name: string): string | undefined =>
    decodeCdb(cdb, "").find((it) => it.name === name)?.value;
  const [first, count] = [valueOf("Logical block address"), valueOf("Number of blocks")];
  if (first === undefined) return "blocks";
  return count === undefined ? `block ${first}` : `${count} blocks from block ${first}`;
}

/** Completes "It asks the disk to", with `blocks` in words if the command has any. */
export function purposeOf(cdb: Uint8Array, blocks: string | undefined): string | undefined {
  const layout = layoutOf(cdb);
  if (!layout) return undefined;
  const takesBlocks =
    layout.sort !== "flush" && layout.parts.includes(address) && !layout.parts.includes(ACTION);
  if (takesBlocks) return `${layout.purpose} ${blocks ?? blocksOfCdb(cdb)}`;
  return ["discard", "spoil"].includes(layout.purpose)
    ? `${layout.purpose} blocks`
    : layout.purpose;
}

export function decodeCdb(bytes: Uint8Array, name: string): Field[] {
  const cdb = new FieldReader(bytes);
  cdb.addHex("Operation code", 0, 1, name);
  for (const part of layoutOf(bytes)?.parts ?? []) part(cdb);
  const control =
    bytes[0] === VARIABLE_LENGTH ? 1 : (LENGTHS[cdb.bitsOf(0, 7, 3)] || bytes.length) - 1;
  if (control > 0) {
    cdb.addHex("Control", control, 1);
    cdb.addFlag("NACA", control, 2, "an error freezes the queue");
    cdb.addFlag("LINK", control, 0, "a linked command follows");
  }
  return cdb.fields;
}
