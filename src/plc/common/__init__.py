"""What the `twin` and `plc` commands share. It lives here because `plc` may not import `twin`."""
