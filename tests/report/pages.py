"""Read a report as its reader does."""

from html.parser import HTMLParser

from sdvsp_sim.report.page import write_report


class Page(HTMLParser):
    """The text of a report by section, its tables, and the tags in it."""

    def __init__(self, results, folder):
        super().__init__()
        self.tags, self.tables, self._texts, self._open, self._cell = [], [], {}, [], None
        self.files = write_report(results, folder)
        self.feed(self.files[0].read_text(encoding="utf-8"))

    def text(self, anchor):
        return " ".join(" ".join(self._texts[anchor]).split())

    def table(self, *headings):
        """The first table with these headings, as a dict for each row."""
        first, *rows = next(table for table in self.tables if set(headings) <= set(table[0]))
        return [dict(zip(first, row, strict=True)) for row in rows]

    def column(self, heading):
        return [row[heading] for row in self.table(heading)]

    @property
    def plots(self):
        return {file.stem for file in self.files[1:]}

    def handle_starttag(self, tag, attrs):
        self.tags.append((tag, dict(attrs)))
        if tag == "section":
            self._open.append(dict(attrs).get("id"))
        elif tag == "table":
            self.tables.append([])
        elif tag == "tr":
            self.tables[-1].append([])
        elif tag in ("td", "th"):
            self._cell = ""

    def handle_endtag(self, tag):
        if tag == "section":
            self._open.pop()
        elif tag in ("td", "th"):
            self.tables[-1][-1].append(" ".join(self._cell.replace("\u200b", "").split()))
            self._cell = None

    def handle_data(self, data):
        for anchor in self._open:
            self._texts.setdefault(anchor, []).append(data)
        if self._cell is not None:
            self._cell += data
