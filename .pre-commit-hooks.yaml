- id: pricebook-validate
  name: pricebook validate
  description: Checks the pricing catalog. For another path than the default, set `args` and `files`.
  entry: pricebook validate
  # It uses the pricebook that is installed, so that nobody needs Rust.
  language: system
  files: ^pricebook(\.ya?ml$|\.json$|/)
  pass_filenames: false
