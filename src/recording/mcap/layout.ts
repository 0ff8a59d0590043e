// Byte offsets in the MCAP records that hold messages. Each record begins with its opcode and the length of its content.
export const RECORD = { length: 1, content: 9 };
/** The last two are of a chunk without compression. In others they come later, by the length of its name. */
export const CHUNK = {
  startTime: 9,
  endTime: 17,
  size: 25,
  checksum: 33,
  nameLength: 37,
  recordsLength: 41,
  records: 49,
};
export const MESSAGE = { channel: 9, sequence: 11, logTime: 15, publishTime: 23, data: 31 };
