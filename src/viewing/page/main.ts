// Keeps the page connected to its server, through one run after another.
import type { FromPage, PAGE_PROTOCOL, PageFigures, PageOutput, PageRun, ToPage } from '../server/page-messages.js';
import { ParameterForms } from './parameters.js';
import { FramePlot, OutputPlot } from './plots.js';
import { showConnections, showNodes } from './tables.js';

const PROTOCOL: typeof PAGE_PROTOCOL = 'stm-runtime.page';
const RETRY_MS = 1000;

const element = (id: string): HTMLElement => document.getElementById(id) as HTMLElement;
/** By output. They are ticked again in the next run. */
const ticked = new Map<string, string[]>();
const outputPlots = new Map<string, OutputPlot>();
const framePlots = new Map<string, FramePlot>();
let socket: WebSocket;
let forms: ParameterForms | undefined;
let showRates: (figures: PageFigures) => void = () => {};

function ask(request: FromPage): void {
  if (socket.readyState === WebSocket.OPEN) socket.send(JSON.stringify(request));
}

function showState(text: string, isRunning: boolean): void {
  element('state').textContent = text;
  document.body.classList.toggle('ended', !isRunning);
}

function tick({ id, fields }: PageOutput, paths: string[]): void {
  ticked.set(id, paths);
  outputPlots.get(id)?.destroy();
  outputPlots.delete(id);
  const chosen = fields.filter(({ path }) => paths.includes(path));
  if (chosen.length > 0) outputPlots.set(id, new OutputPlot(element('plots'), id, chosen));
  element('hint').hidden = outputPlots.size > 0;
  ask({ op: 'plot', output: id, paths });
}

function showRun(run: PageRun): void {
  for (const plots of [outputPlots, framePlots]) {
    for (const each of plots.values()) each.destroy();
    plots.clear();
  }
  document.title = document.getElementsByTagName('h1')[0].textContent = run.application;
  element('run').hidden = element('hint').hidden = false;
  showState('Running.', true);
  forms = new ParameterForms(element('parameters'), run, (id, text) => ask({ op: 'set', id, text }));
  showRates = showNodes(element('nodes'), run, ticked, tick);
}

function receive(message: ToPage): void {
  if (message.type === 'run') {
    if (message.run) showRun(message.run);
    else showState('No application is running. The next one will appear here.', false);
  } else if (message.type === 'figures') {
    if (message.lost > 0) showState(`Running. This page was too slow for ${message.lost} values.`, true);
    showRates(message);
    showConnections(element('connections'), message);
    forms?.show(message.parameters);
  } else if (message.type === 'answer') {
    forms?.answer(message.id, message.refusal);
  } else {
    for (const { id, paths, rows } of message.outputs) {
      const shown = outputPlots.get(id);
      if (shown?.fields.map(({ path }) => path).join() === paths.join()) shown.add(rows);
    }
    for (const [name, rows] of message.frames) {
      if (!framePlots.has(name)) framePlots.set(name, new FramePlot(element('frames'), name));
      framePlots.get(name)?.add(rows);
    }
  }
}

function connect(): void {
  socket = new WebSocket(location.href.replace(/^http/, 'ws').replace(/#.*/, ''), PROTOCOL);
  socket.addEventListener('message', ({ data }) => receive(JSON.parse(data)));
  socket.addEventListener('close', () => {
    showState('The server cannot be reached. Trying again...', false);
    setTimeout(connect, RETRY_MS);
  });
}

connect();
