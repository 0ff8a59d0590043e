// What `stm run` has Node import before a script in TypeScript.
import { enableTypeScript } from '../../base/typescript.js';

await enableTypeScript();
