"""Reading a scan's protocol from options, protocol files and sidecars."""
