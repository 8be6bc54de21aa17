// Reads a JSON list of Kubernetes objects, and prints a JSON list of what is wrong with them.

import { readFileSync } from "node:fs";

async function modelOf({ apiVersion, kind }) {
  const library = apiVersion.startsWith("monitoring.coreos.com/")
    ? "@kubernetes-models/prometheus-operator"
    : "kubernetes-models";
  return (await import(`${library}/${apiVersion}/${kind}`))[kind];
}

// The schemas allow any extra field. But a validator reads every field that it knows, so this
// returns a copy of `value` whose fields stay in `unread` until something reads them.
function watched(value, path, unread) {
  if (value === null || typeof value !== "object") return value;
  const copy = Array.isArray(value) ? [] : {};
  for (const [key, field] of Object.entries(value)) {
    const place = `${path}/${key}`;
    const inner = watched(field, place, unread);
    unread.add(place);
    Object.defineProperty(copy, key, {
      enumerable: true,
      get() {
        unread.delete(place);
        return inner;
      },
    });
  }
  return copy;
}

const faults = [];
for (const object of JSON.parse(readFileSync(0, "utf8"))) {
  const name = `${object.kind}/${object.metadata.name}`;
  const Model = await modelOf(object);
  const unread = new Set();
  try {
    Model.prototype.validate.call(watched(object, name, unread));
  } catch (error) {
    faults.push(`${name}: ${error.message}`);
  }
  faults.push(...[...unread].map((place) => `${place}: unknown field`));
}
console.log(JSON.stringify(faults));
