"""Markdown tables and plots."""

from pathlib import Path

OUT = Path(__file__).parent / "out"


def row(*cells):
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def header(*titles):
    print()
    row(*titles)
    print("|---" * len(titles) + "|")


def save(figure, name):
    for axes in figure.axes:
        axes.grid(alpha=0.3)
        axes.legend(fontsize=8)
    OUT.mkdir(exist_ok=True)
    figure.savefig(OUT / name, dpi=100)
    print(f"\nThe plots: {OUT / name}")
