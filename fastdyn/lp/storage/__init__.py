"""The problems of `fastdyn storage` as dynamic LPs: a battery, one behind a meter, and a reservoir."""
