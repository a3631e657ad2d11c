"""Reading a report, and a hanger to make one of."""

from html.parser import HTMLParser

CHANNEL = {"name": "acc", "kind": "acceleration", "unit": "m/s^2", "position": 1.1}


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.text, self.orders = [], "", []
        self.feed(path.read_text(encoding="utf-8"))
        assert not {"script", "img", "link", "iframe"} & {tag for tag, _ in self.tags}
        assert all(keys.get("href", "#")[0] == "#" and "src" not in keys for _, keys in self.tags)
        assert "nan" not in " ".join(keys.get("d", "") for _, keys in self.tags)
        assert "url(" not in self.text and "None " not in self.text.replace("None apply", "")

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, data):
        self.text += data
        if self.tags and self.tags[-1][1].get("class") == "order" and data.isdigit():
            self.orders.append(int(data))


def hanger(kn, seed=0, **cable):
    truth = {"tension": 1e3 * kn, "ei": 2e4, "seed": seed, "damping": 0.003, "load": [{"kind": "wind", "modes": 10}]}
    cable = {"name": "H", "length": 20, "mass_per_length": 15, "ends": "clamped"} | cable
    return {"cable": cable, "channel": [CHANNEL], "simulator": truth}
