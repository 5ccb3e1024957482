"""A proof by matrix powers as Markdown."""

from sosclosure.display.escaping import markdown_text
from sosclosure.display.latex import Writer, aligned
from sosclosure.display.summaries import ROUNDED, paragraphs, set_row
from sosclosure.results.reach import ReachCertificate


def reach_markdown(certificate: ReachCertificate) -> str:
    writer = Writer()
    bounds = aligned([set_row(writer, r"\text{bounds}", certificate._nodes[0].region)])
    return paragraphs(f"**{certificate._title}**", bounds, ROUNDED * bool(writer.rounded))


class ReachConditions(list[str]):
    """What the checker showed of the bounds. Each item is one condition in words."""

    def __repr__(self) -> str:
        return "\n  ".join(["Conditions, checked exactly:", *self])

    def _repr_markdown_(self) -> str:
        return paragraphs(
            "**Conditions, checked exactly**", "\n".join(f"- {markdown_text(line)}" for line in self)
        )
