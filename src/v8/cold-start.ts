/** Tests may give up punctual first frames for a quicker start: the pacer and the clients then skip their warm-up. */
export function startsCold(): boolean {
  return process.env.STM_WARM_UP === '0';
}
