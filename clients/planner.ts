// The planner of schedules/a.yml and b.yml: it drives a point round a circle.
import { clientInit } from 'stm-runtime';

const pose = { x: 1, y: 0, heading: Math.PI / 2, speed: 0 };
const client = await clientInit('planner');

client.onScheduleSwitch((scheduleId, hyperepoch) => {
  pose.speed = 0;
  console.log(
    `planner: schedule ${scheduleId} begins in "${hyperepoch}", at ${pose.x.toFixed(2)}, ${pose.y.toFixed(2)}`,
  );
});

client.registerCpuRunnable('localize', () => {
  pose.x += pose.speed * Math.cos(pose.heading);
  pose.y += pose.speed * Math.sin(pose.heading);
});

client.registerCpuRunnable('plan', () => {
  pose.speed = 0.02;
  pose.heading = Math.atan2(pose.y, pose.x) + Math.PI / 2;
});

await client.enterScheduler();
client.exit();
