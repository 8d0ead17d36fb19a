"""The ways in which editors save a text, and a map_server map written from grey values."""

import codecs

import numpy as np

SAVED = {
    "plain": lambda text: text.encode(),
    "utf8_bom": lambda text: text.encode("utf-8-sig"),
    "utf16": lambda text: text.encode("utf-16"),
    "utf16_be": lambda text: codecs.BOM_UTF16_BE + text.encode("utf-16-be"),
    "utf16_unmarked": lambda text: text.encode("utf-16-le"),
    "utf32": lambda text: text.encode("utf-32"),
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "blank_lines": lambda text: ("\n" + text.replace("\n", "\n\n") + "  \n").encode(),
    "trailing_spaces": lambda text: text.replace("\n", " \t\n").encode(),
    "no_last_newline": lambda text: text.rstrip().encode(),
    "end_of_file_mark": lambda text: (text + "\x1a").encode(),
    "spaces_for_tabs": lambda text: text.replace("\t", "   ").encode(),
    "tabs_for_spaces": lambda text: text.replace("  ", "\t").encode(),
    "no_break_spaces": lambda text: text.replace(" ", "\xa0").encode(),
    "title": lambda text: ("Hall 2, night shift\n\n" + text).encode(),
    "legacy_comment": lambda text: ("# Süd\n" + text).encode("cp1252"),
    "code_fence": lambda text: f"```text\n{text}```\n".encode(),
}


def write_map(folder, grey, name="map", **keys):
    """Write a binary PGM and its YAML. A key set to None is left out."""
    grey = np.array(grey, np.uint8)
    header = f"P5\n# made for a test\n{grey.shape[1]} {grey.shape[0]}\n255\n"
    (folder / f"{name}.pgm").write_bytes(header.encode() + grey.tobytes())
    fields = {
        "image": f"{name}.pgm",
        "resolution": 0.1,
        "origin": [0, 0, 0],
        "negate": 0,
        "occupied_thresh": 0.65,
        "free_thresh": 0.196,
    } | keys
    path = folder / f"{name}.yaml"
    path.write_text("".join(f"{k}: {v}\n" for k, v in fields.items() if v is not None))
    return path
