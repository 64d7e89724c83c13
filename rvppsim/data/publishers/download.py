"""Where the public name `download_history` is looked for."""

from rvppsim.data.services.download import download_history as download_history
