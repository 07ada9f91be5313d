"""The manual's reference pages, by their names in docs/reference."""

from .api import api_page
from .catalogue import catalogue_page, schemes_page
from .command import command_page
from .formats import formats_page
from .results import results_page

PAGES = {
    "api.md": api_page,
    "command.md": command_page,
    "schemes.md": schemes_page,
    "catalogue.md": catalogue_page,
    "formats.md": formats_page,
    "results.md": results_page,
}
