rules:
  unpinned-uses:
    config:
      policies:
        # The examples cannot name the commit that holds them. All else is pinned by hash.
        OWNER/pricebook: ref-pin
        "*": hash-pin
