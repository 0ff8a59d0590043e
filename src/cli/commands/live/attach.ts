import { Viewer } from '../../../viewing/viewer.js';
import { chooseMaster } from '../../running-masters.js';

export interface MasterChoice {
  discriminator?: number;
  soc?: string;
}

export async function attach(
  { discriminator, soc }: MasterChoice,
  waitMs = 2000,
  onLack?: (why: string) => void,
): Promise<Viewer> {
  return Viewer.attach({ ...(await chooseMaster(discriminator, waitMs)), soc }, onLack);
}
