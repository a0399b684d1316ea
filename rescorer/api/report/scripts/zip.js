// Packs texts into a zip archive, without compression.

const CRC_POLYNOMIAL = 0xedb88320;
const SIGNATURE = { file: 0x04034b50, entry: 0x02014b50, end: 0x06054b50 };
const ZIP_VERSION = 20;
const FIRST_DATE = 0x21; // 1 January 1980

const CRC_TABLE = Array.from({ length: 256 }, (_, byte) => {
  let remainder = byte;
  for (let bit = 0; bit < 8; bit++) remainder = (remainder >>> 1) ^ (remainder & 1 ? CRC_POLYNOMIAL : 0);
  return remainder;
});

const crc32 = (bytes) => ~bytes.reduce((crc, byte) => CRC_TABLE[(crc ^ byte) & 0xff] ^ (crc >>> 8), ~0);

// These give the bytes of a number, with the lowest first.
const short = (value) => [value & 0xff, (value >>> 8) & 0xff];
const long = (value) => [...short(value), ...short(value >>> 16)];

// `files` maps names in ASCII to texts.
export function zipped(files) {
  const [contents, directory] = [[], []];
  let offset = 0;
  for (const file of Object.entries(files)) {
    const [name, bytes] = file.map((text) => new TextEncoder().encode(text));
    const versionFlagsMethodTimeDate = [ZIP_VERSION, 0, 0, 0, FIRST_DATE].flatMap(short);
    const checksumAndSizes = [crc32(bytes), bytes.length, bytes.length].flatMap(long);
    const fields = [...versionFlagsMethodTimeDate, ...checksumAndSizes, ...short(name.length), ...short(0)];
    const commentDiskAttributes = [...short(0), ...short(0), ...short(0), ...long(0)];
    const header = [...long(SIGNATURE.file), ...fields, ...name];
    contents.push(Uint8Array.from(header), bytes);
    directory.push(...long(SIGNATURE.entry), ...short(ZIP_VERSION), ...fields, ...commentDiskAttributes);
    directory.push(...long(offset), ...name);
    offset += header.length + bytes.length;
  }
  const count = Object.keys(files).length;
  const disksAndCounts = [0, 0, count, count].flatMap(short);
  const end = [...long(SIGNATURE.end), ...disksAndCounts, ...long(directory.length), ...long(offset), ...short(0)];
  return new Blob([...contents, Uint8Array.from([...directory, ...end])]);
}
