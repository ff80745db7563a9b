"""Many shots on one system: `shots` lists them, `workers` takes them, and `folder` keeps them."""
