// What the page shows is all in its address, so that any view can be bookmarked or sent on.

export function here() {
  const [, view, query] = location.hash.match(/^#?([^?]*)\??(.*)$/s);
  return { ...Object.fromEntries(new URLSearchParams(query)), view: view || "cells" };
}

export function link({ view, ...parameters }) {
  const query = new URLSearchParams(Object.entries(parameters).filter(([, value]) => value)).toString();
  return `#${view}${query && "?"}${query}`;
}

export const cellLink = (name) => link({ view: "cell", name, slice: here().slice, maps: here().maps });
