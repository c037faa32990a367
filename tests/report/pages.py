"""Reading a page as a browser would, without one."""

import base64
import csv
import io
from dataclasses import dataclass, field
from html.parser import HTMLParser
from xml.etree import ElementTree

VOID = {"meta", "img", "br", "wbr"}


@dataclass
class Element:
    tag: str
    attributes: dict
    children: list = field(default_factory=list)

    def __getitem__(self, name):
        return self.attributes[name]

    def all(self, tag=None, **wanted):
        found = []
        for child in self.children:
            if isinstance(child, Element):
                matches = tag in (None, child.tag) and wanted.items() <= child.attributes.items()
                found += [child] * matches + child.all(tag, **wanted)
        return found

    def one(self, tag=None, **wanted):
        (found,) = self.all(tag, **wanted)
        return found

    def _text(self):
        return "".join(c if isinstance(c, str) else c._text() for c in self.children)

    @property
    def text(self):
        return " ".join(self._text().split())


class _Parser(HTMLParser):
    def __init__(self):
        super().__init__()
        self.open = [Element("", {})]

    def handle_starttag(self, tag, attributes):
        self.open[-1].children.append(element := Element(tag, dict(attributes)))
        self.open += [element] * (tag not in VOID)

    def handle_endtag(self, tag):
        assert self.open.pop().tag == tag, f"</{tag}> is out of place at {self.getpos()}"

    def handle_data(self, text):
        self.open[-1].children.append(text)


def read_page(path):
    parser = _Parser()
    parser.feed(path.read_text("utf-8"))
    (root,) = parser.open
    return root


def embedded(uri):
    return base64.b64decode(uri.split(";base64,")[1])


def words_in(svg):
    texts = ElementTree.fromstring(svg).iter("{http://www.w3.org/2000/svg}text")
    return " ".join("".join(text.itertext()) for text in texts)


def drawn_words(figure):
    return words_in(embedded(figure.one("img")["src"]))


def downloaded(page, name):
    content = embedded(page.one("a", download=name)["href"]).decode("utf-8-sig")
    return list(csv.DictReader(io.StringIO(content)))
