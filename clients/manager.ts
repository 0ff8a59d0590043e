// Drives, parks and drives again: schedules/a.stm is 101, and b.stm is 102.
import { setTimeout as delay } from 'node:timers/promises';
import { scheduleManagerInit } from 'stm-runtime';

const manager = await scheduleManagerInit('default');
await manager.startSchedule(101);
await delay(500);
await manager.rollOverSchedule({ from: 101, to: 102 });
await delay(500);
await manager.stopSchedule(102);
await manager.startSchedule(101);
await delay(500);
await manager.exit();
