"""Changing a plan on its page in Chromium, as someone in a planning meeting would."""

import html
import json
import re

from tests.export.browser import chromium

# Clicks each district on the map, picks a package for it, and presses the button that downloads.
_READER = """<meta charset="utf-8"><iframe width="1200" srcdoc="{page}"></iframe><pre></pre><script>
onload = () => {{
  const frame = frames[0], page = frame.document, byId = (id) => page.getElementById(id);
  const number = (element) => Number(element.textContent.replace(/[,\\s]/g, ""));
  const names = [...byId("district").options].map((each) => each.text);
  for (const [name, place] of Object.entries({picks})) {{
    const shape = page.querySelector(`[data-district="${{names.indexOf(name)}}"]`);
    shape.dispatchEvent(new frame.MouseEvent("click"));
    const list = page.activeElement;
    list.selectedIndex = (place + list.length) % list.length;
    list.dispatchEvent(new frame.Event("change"));
  }}
  let file;
  frame.URL.createObjectURL = (blob) => ((file = blob), "#");
  frame.HTMLAnchorElement.prototype.click = () => {{}};
  frame.Blob = function (parts) {{ this.text = parts.join(""); }};
  byId("download").click();
  document.querySelector("pre").textContent = JSON.stringify({{
    file: file.text,
    cost: number(byId("limit-0").cells[1]),
    cases: number(byId("total-cases")),
    deaths: number(byId("total-deaths")),
    changes: [...byId("changes").children].map((each) => each.textContent),
  }});
}};
</script>"""


def in_a_meeting(page, folder, picks):
    """The page's totals and its plan file, once each district has the package at its place."""
    reader, picks = folder / "meeting.html", json.dumps(picks).replace("<", r"\u003c")
    reader.write_text(
        _READER.format(page=html.escape(page.read_text("utf-8")), picks=picks), "utf-8"
    )
    found = re.search(r"</iframe><pre>(.*?)</pre>", chromium(reader, folder), re.DOTALL)
    return json.loads(html.unescape(found[1]))
