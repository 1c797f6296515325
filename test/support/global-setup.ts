import { runDeferred } from './cleanup.ts';
import { startCluster } from './database.ts';

export default async function setup(project) {
  const { url, version } = await startCluster();
  console.log(`Testing on Postgres ${version}.`);
  project.provide('cluster', url);
  return runDeferred;
}
