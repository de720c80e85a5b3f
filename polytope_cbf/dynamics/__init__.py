"""Only an import path that released programs use."""
