# A spec can depend on any file, and pre-commit tells a hook nothing of the files that a commit
# deletes. So both hooks run on every commit, over the folders in their args.
- id: tolspec-validate
  name: tolspec validate
  description: Check the specs and any changed YAML for mistakes, without computing them.
  entry: tolspec validate --only-specs
  args: [specs]
  language: python
  always_run: true
  require_serial: true
  files: '(?i)\.ya?ml$'
  exclude: '(^|/)\.'

- id: tolspec-check
  name: tolspec run --check
  description: Fail when a requirement does not hold or a committed report is out of date.
  entry: tolspec run --check
  args: [specs]
  language: python
  always_run: true
  pass_filenames: false
