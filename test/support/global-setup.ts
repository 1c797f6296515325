import { runDeferred } from './cleanup.ts';
import { startCluster } from './database.ts';

export default async function setup(project) {
  project.provide('cluster', (await startCluster()).url);
  return runDeferred;
}
