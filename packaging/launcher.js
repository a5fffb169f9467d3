#!/usr/bin/env node
// @ts-check
// Starts the binary from this platform's package, and stands aside.
"use strict";

const { spawn } = require("node:child_process");
const { constants } = require("node:os");

const isWindows = process.platform === "win32";
const platform = `pricebook-${process.platform}-${process.arch}`;

/** @param {string} name */
function binaryIn(name) {
  try {
    return [require.resolve(`${name}/pricebook${isWindows ? ".exe" : ""}`)];
  } catch {
    return [];
  }
}

// Some package managers install both. The one for musl is static, so it runs on either.
const [binary] = [`${platform}-musl`, platform].flatMap(binaryIn);
if (!binary) {
  console.error(`error: the package ${platform} is not installed`);
  console.error("hint: install that file from the same release as this one");
  process.exit(1);
}

const child = spawn(binary, process.argv.slice(2), { stdio: "inherit" });
/** @type {NodeJS.Signals[]} */
const signals = ["SIGINT", "SIGTERM", "SIGHUP"];
for (const signal of signals) {
  // On Windows the console tells the child itself, and `kill` would end it in mid-write.
  process.on(signal, () => isWindows || child.kill(signal));
}
child.on("error", (error) => {
  console.error(`error: cannot start ${binary}: ${error.message}`);
  process.exit(1);
});
child.on("exit", (code, signal) => process.exit(signal ? 128 + constants.signals[signal] : code));
