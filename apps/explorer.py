"""The app for Panel's own server: `panel serve apps/explorer.py --address 127.0.0.1`."""

import fifagp_explore as fx

fx.Explorer().servable(title="fifagp-explore")
