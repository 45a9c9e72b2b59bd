"""Lines of a scenario file with comments beside them, which tomli-w cannot write."""

import json
from typing import Any

_LONGEST_LIST = 100  # characters on one line


def entry(key: str, value: Any, comment: str = "") -> str:
    """TOML's numbers, strings and lists are JSON's. A key with no value is left as a hint."""
    if value is None:
        return f"# {key} = ...  # {comment}"
    written = f"{value:.15g}" if isinstance(value, float) else json.dumps(value, ensure_ascii=False)
    if isinstance(value, list) and len(written) > _LONGEST_LIST:
        lines = [""]
        for item in (json.dumps(each, ensure_ascii=False) for each in value):
            if lines[-1] and len(lines[-1]) + len(item) > _LONGEST_LIST:
                lines.append("")
            lines[-1] += f" {item},"
        written = "[\n" + "".join(f"   {line}\n" for line in lines) + "]"
    return f"{key} = {written}" + (f"  # {comment}" if comment else "")
