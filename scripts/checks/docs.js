// Compiles every TypeScript example of the manual against the packed package, and runs the tests and programs among them.
// Name pages to check only those. runners.js checks docs/test-runners.md.
import { examplesOf, manualPages, runExamples } from './examples.js';
import { tarball } from './project.js';

const pages = process.argv.length > 2 ? process.argv.slice(2) : manualPages();
runExamples(examplesOf(pages), tarball());
