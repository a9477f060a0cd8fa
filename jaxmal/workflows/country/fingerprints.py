"""Hashes of a stage's inputs, by which a later run knows whether kept work still holds."""

import hashlib
import json
from typing import Any

from jaxmal._core.source import SOURCE_HASH
from jaxmal.interventions.packages import PRICE_KEYS, MenuItem
from jaxmal.study.document import to_document


def fingerprint_of(*parts: Any) -> str:
    """Hash these inputs with jaxmal's source, so that no kept work outlasts a change to either."""
    text = json.dumps([SOURCE_HASH, *parts], default=str)
    return hashlib.sha256(text.encode()).hexdigest()


def unpriced(item: MenuItem) -> object:
    """Describe an item of the menu without its prices, for a fingerprint."""
    return {key: x for key, x in to_document(item.product).items() if key not in PRICE_KEYS}
