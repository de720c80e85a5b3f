"""The filters. They propose commands: `planar/`, `general/` and `fleet/` hold one each."""
