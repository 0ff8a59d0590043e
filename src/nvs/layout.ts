// NVS 1.0.0. Offsets are in 32-bit words, and everything is little-endian.

export const NVS_VERSION = { major: 1, minor: 0, patch: 0 } as const;

export const RING_BYTES = 64 * 1024;
export const CONTROL_BYTES = 128;
export const MESSAGE_BYTES = 64;
export const MESSAGE_WORDS = MESSAGE_BYTES / 4;

export const RING = { get: 0, put: 16, revolutions: 17, droppedLow: 18, droppedHigh: 19, messages: 32 };
/** In `get`: 0xFFFFFFFF. */
export const FLOW_CONTROL_OFF = -1;

export const MESSAGE = { type: 0, tag: 1, timestampLow: 2, timestampHigh: 3, payload: 4 };
export const TYPE = { error: 0, getCapsInfo: 1, switchDomain: 2 };

export const ERROR_RESPONSE = { code: 4 };
export const UNHANDLED_MESSAGE = 1;
/** Bytes 0 to 2 of the word are the version; byte 3 of the response is the status. */
export const CAPS = { versionAndStatus: 4 };
export const SWITCH_REQUEST = { domainLow: 4, domainHigh: 5 };
export const SWITCH_RESPONSE = { status: 4, switchNsLow: 6, switchNsHigh: 7 };
export const SWITCH_STATUS = { success: 0, unknownDomain: 1, failed: 2 };
