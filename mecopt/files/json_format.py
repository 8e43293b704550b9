"""JSON files."""

import json
from pathlib import Path
from typing import Any

from mecopt.core.errors import InputError
from mecopt.core.plain import as_json


def read_json(path: Path) -> Any:
    try:
        return json.loads(path.read_bytes())
    except OSError as error:
        raise InputError(f"{path}: cannot read it ({error.strerror}); check the path.") from None
    except json.JSONDecodeError as error:
        where = f"line {error.lineno}, column {error.colno}"
        raise InputError(f"{path}: not valid JSON at {where} ({error.msg}); mend it there.") from None
    except (ValueError, RecursionError):
        raise InputError(f"{path}: not JSON text; save it as JSON in UTF-8.") from None


def json_text(value: Any) -> str:
    """Anything of ours as strict JSON."""
    return json.dumps(as_json(value), allow_nan=False) + "\n"
