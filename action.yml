name: pricebook
description: Plan, apply or check the drift of a Stripe or Zuora catalog kept as YAML.
branding: {icon: tag, color: purple}

inputs:
  command:
    description: plan, apply, drift, notice or migrate. Credentials come from the step's env.
    required: true
  path:
    description: The catalog's file or folder.
    default: ""
  environment:
    description: One of the catalog's environments.
    default: ""
  base:
    description: For plan, the revision to compare with. The default needs a fetch-depth of 2.
    default: HEAD^
  impact:
    description: For plan, count the subscribers of each retired price.
    default: "false"
  fail-on-hazard:
    description: For plan, fail while a hazard has no waiver.
    default: "false"
  digest:
    description: For apply, the digest to expect. Empty means the one in the merged pull request's comment.
    default: ""
  allow:
    description: For apply, hazards to allow, separated by commas.
    default: ""
  record:
    description: For migrate, the file to which each move is appended.
    default: pricebook-migrations.jsonl
  list:
    description: For notice, the file to which the list is written as JSON, with email addresses.
    default: pricebook-notice.json
  sent:
    description: For notice, a list that has been sent. With it, the step records those notices.
    default: ""
  version:
    description: The release to install. Empty means the one for the Action's own ref, or else a build of its source.
    default: ""
  sha256:
    description: The checksum of that release's archive. Empty means the one published beside it.
    default: ""
  github-token:
    description: For the comment and the drift issue.
    default: ${{ github.token }}

outputs:
  changes:
    description: true when the account differs from the catalog.
    value: ${{ steps.run.outputs.changes }}
  digest:
    description: The plan's digest.
    value: ${{ steps.run.outputs.digest }}
  count:
    description: For notice, how many subscriptions are in the list.
    value: ${{ steps.run.outputs.count }}

runs:
  using: composite
  steps:
    - name: Install pricebook
      id: install
      shell: bash
      run: exec bash "$GITHUB_ACTION_PATH/action/install.sh"
      env:
        ACTION_REPOSITORY: ${{ github.action_repository }}
        ACTION_REF: ${{ github.action_ref }}
        INPUT_VERSION: ${{ inputs.version }}
        INPUT_SHA256: ${{ inputs.sha256 }}
    - name: Look for an earlier build
      if: steps.install.outputs.build != ''
      uses: actions/cache@0057852bfaa89a56745cba8c7296529d2fc39830 # v4.3.0
      with:
        path: ${{ runner.temp }}/pricebook/pricebook
        key: ${{ steps.install.outputs.build }}
    - name: Build pricebook, unless it is there
      shell: bash
      run: exec bash "$GITHUB_ACTION_PATH/action/build.sh"
    - name: Run pricebook
      id: run
      shell: bash
      # A cancelled job signals the step's first process alone, so each shell makes way for the next.
      run: exec bash "$GITHUB_ACTION_PATH/action/run.sh"
      env:
        GITHUB_TOKEN: ${{ inputs.github-token }}
        INPUT_COMMAND: ${{ inputs.command }}
        INPUT_PATH: ${{ inputs.path }}
        INPUT_ENVIRONMENT: ${{ inputs.environment }}
        INPUT_BASE: ${{ inputs.base }}
        INPUT_IMPACT: ${{ inputs.impact }}
        INPUT_FAIL_ON_HAZARD: ${{ inputs.fail-on-hazard }}
        GETS_NO_SECRETS: ${{ github.event.pull_request.head.repo.fork || github.actor == 'dependabot[bot]' }}
        INPUT_DIGEST: ${{ inputs.digest }}
        INPUT_ALLOW: ${{ inputs.allow }}
        INPUT_RECORD: ${{ inputs.record }}
        INPUT_LIST: ${{ inputs.list }}
        INPUT_SENT: ${{ inputs.sent }}
