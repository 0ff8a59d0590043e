// A simulated rover in a square room, for ROS 2. It follows /cmd_vel, publishes /odom and /scan, and stops when no command
// has come for half a second.
import { Application, defineNode } from 'stm-runtime/nodes';
import { publish, rosType, stampOf, subscribe } from 'stm-runtime/ros';

const BEAMS = 360;
/** From the middle of the room to each wall, in metres. */
const HALF_ROOM = 5;

const Twist = rosType('geometry_msgs/msg/Twist');
const Odometry = rosType('nav_msgs/msg/Odometry');
const Scan = rosType('sensor_msgs/msg/LaserScan', { ranges: BEAMS, intensities: 0 });

const Base = defineNode({
  name: 'Base',
  inputs: { goal: { type: Twist } },
  outputs: { odom: { type: Odometry } },
  passes: { DRIVE: {} },
  create({ inputs, outputs }) {
    const state = { x: 0, y: 0, heading: 0, atNs: 0 };
    return {
      DRIVE(info) {
        // Without a command that is young enough, the input is all zero.
        const { linear, angular } = inputs.goal.data;
        const seconds = Math.max(0, info.releaseNs() - state.atNs) / 1e9;
        state.atNs = info.releaseNs();
        state.heading += seconds * angular.z;
        state.x += seconds * linear.x * Math.cos(state.heading);
        state.y += seconds * linear.x * Math.sin(state.heading);
        const odom = outputs.odom.data;
        odom.header.stamp = stampOf(info);
        odom.header.frame_id = 'odom';
        odom.child_frame_id = 'base_link';
        odom.pose.pose.position = { x: state.x, y: state.y, z: 0 };
        odom.pose.pose.orientation = { x: 0, y: 0, z: Math.sin(state.heading / 2), w: Math.cos(state.heading / 2) };
        odom.twist.twist.linear.x = linear.x;
        odom.twist.twist.angular.z = angular.z;
      },
    };
  },
});

const Lidar = defineNode({
  name: 'Lidar',
  inputs: { odom: { type: Odometry, required: true } },
  outputs: { scan: { type: Scan } },
  passes: { SWEEP: {} },
  create: ({ inputs, outputs }) => ({
    SWEEP(info) {
      const { position, orientation } = inputs.odom.data.pose.pose;
      const heading = 2 * Math.atan2(orientation.z, orientation.w);
      const toWall = (at: number, step: number): number => (HALF_ROOM - Math.sign(step) * at) / Math.abs(step);
      const scan = outputs.scan.data;
      scan.header.stamp = stampOf(info);
      scan.header.frame_id = 'base_link';
      scan.angle_increment = (2 * Math.PI) / BEAMS;
      scan.angle_max = (BEAMS - 1) * scan.angle_increment;
      scan.range_max = 3 * HALF_ROOM;
      scan.ranges.length = BEAMS;
      for (let beam = 0; beam < BEAMS; beam++) {
        const angle = heading + beam * scan.angle_increment;
        scan.ranges.storage[beam] = Math.min(toWall(position.x, Math.cos(angle)), toWall(position.y, Math.sin(angle)));
      }
    },
  }),
});

const app = new Application('Rover', {
  hyperepochs: { drive: { period: '20ms', resources: ['CPU0'] }, sense: { period: '100ms', resources: ['CPU0'] } },
});
const base = app.add('base', Base, { client: 'wheels', epoch: 'drive', budgets: { DRIVE: '300us' } });
const lidar = app.add('lidar', Lidar, { client: 'sensors', epoch: 'sense', budgets: { SWEEP: '1ms' } });
app.connect(base.outputs.odom, lidar.inputs.odom, { kind: 'mailbox' });

subscribe(app, '/cmd_vel', base.inputs.goal, { maxAge: '500ms' });
publish(app, base.outputs.odom, '/odom');
publish(app, lidar.outputs.scan, '/scan');

export default app;
