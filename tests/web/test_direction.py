from tests.web.browser import chromium, opened
from tests.web.rig import running

# Where each Latin letter of a sentence is drawn, from the left, in HTML and in SVG.
PLACES = """async sentence => {
  const { h, svg } = await import(new URL("dom.js", document.querySelector("script[src]").src));
  const drawing = svg("svg", null, svg("text", { y: 20 }, sentence));
  return [h("p", null, sentence), drawing].map((element) => {
    document.body.append(element);
    const [walker, places] = [document.createTreeWalker(element, NodeFilter.SHOW_TEXT), []];
    while (walker.nextNode()) {
      for (const { index } of walker.currentNode.data.matchAll(/[a-z]/g)) {
        const range = new Range();
        range.setStart(walker.currentNode, index);
        range.setEnd(walker.currentNode, index + 1);
        places.push(range.getBoundingClientRect().left);
      }
    }
    return [element.textContent, places];
  });
}"""


def test_a_control_of_direction_in_a_name_reorders_nothing():
    sentence = "slice ab\u202ecd is \u2067held\u200f 1 to it"
    with chromium() as browser, running(cells=1, slices=1) as rig, opened(browser, rig.url) as page:
        for text, places in page.evaluate(PLACES, sentence):
            assert (text, len(places), places) == (sentence, 19, sorted(set(places)))
