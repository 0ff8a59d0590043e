/** What has gone wrong in a program. Its message says all, since its stack is of this process. */
export class ProgramError extends Error {}
