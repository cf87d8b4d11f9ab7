"""Reads a report back as a browser would parse it."""

import base64
from html.parser import HTMLParser
from pathlib import Path


class Page(HTMLParser):
    """`tables` holds the rows under each heading, and `plots` the SVG text, both by id."""

    def __init__(self, path):
        super().__init__()
        self.elements, self.tables, self.plots, self._pieces = [], {}, {}, []
        self._rows, self._heading, self._in_cell = None, False, False
        self.feed(Path(path).read_text("utf-8"))
        self.text = " ".join(" ".join(self._pieces).split())

    def handle_starttag(self, tag, attributes):
        attributes = dict(attributes)
        self.elements.append((tag, attributes))
        if tag == "img":
            svg = attributes["src"].removeprefix("data:image/svg+xml;base64,")
            self.plots[attributes["id"].removesuffix("-plot")] = base64.b64decode(svg).decode()
        elif tag == "table":
            self._rows = self.tables[attributes["id"]] = []
            self._heading = True
        elif tag == "tr" and not self._heading:
            self._rows.append([])
        elif tag == "td":
            self._rows[-1].append("")
            self._in_cell = True

    def handle_endtag(self, tag):
        self._in_cell &= tag != "td"
        if tag == "tr":
            self._heading = False

    def handle_data(self, data):
        data = data.replace("\N{MINUS SIGN}", "-")
        self._pieces.append(data)
        if self._in_cell:
            self._rows[-1][-1] += data.strip()

    def number(self, title):
        """Return the headline figure under this title."""
        return float(self._pieces[self._pieces.index(title) + 1].split()[0])
