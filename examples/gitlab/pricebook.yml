# Plans on each merge request, applies from the default branch by hand, and looks for drift on a
# schedule. Include this file from .gitlab-ci.yml.
.pricebook:
  image: rust:1.95
  variables:
    PRICEBOOK_PATH: pricebook.yaml
    # Use a tag or a commit. The build is cached under this ref's name, so a branch would never update.
    PRICEBOOK_SOURCE: https://github.com/OWNER/pricebook
    PRICEBOOK_REF: v0.1.0
  # GitLab keeps the caches of protected branches apart, so a merge request cannot poison this one.
  cache:
    key: pricebook-$PRICEBOOK_REF
    paths: [.pricebook/tool]
  before_script:
    - export PATH="$PATH:$CI_PROJECT_DIR/.pricebook/tool/bin"
    - |
      if ! command -v pricebook >/dev/null; then
        (cd / && env -i PATH="$PATH" CARGO_HOME="$CARGO_HOME" RUSTUP_HOME="$RUSTUP_HOME" \
          cargo install --locked --git "$PRICEBOOK_SOURCE" --rev "$PRICEBOOK_REF" --root "$CI_PROJECT_DIR/.pricebook/tool" pricebook)
      fi

pricebook-plan:
  extends: .pricebook
  stage: test
  rules:
    - if: $CI_PIPELINE_SOURCE == "merge_request_event"
      changes: [pricebook.yaml, "pricebook/**/*"]
  variables: # credentials that can only read
    GIT_DEPTH: "0"
    STRIPE_API_KEY: $STRIPE_READ_KEY
  script:
    - set -- --env production --base "$CI_MERGE_REQUEST_DIFF_BASE_SHA"
    # A fork gets no variables, and can still be compared with its base. GitLab leaves the name of
    # a variable that it does not have in place of its value.
    - case "${STRIPE_API_KEY:-${ZUORA_CLIENT_SECRET:-}}" in "" | '$'*) set -- "$@" --offline ;; esac
    - if [ -n "${GITLAB_TOKEN:-}" ]; then set -- "$@" --comment; fi
    - pricebook plan "$@" -- "$PRICEBOOK_PATH"

pricebook-final-plan:
  extends: .pricebook
  stage: test
  rules: &merged
    - if: $CI_COMMIT_BRANCH == $CI_DEFAULT_BRANCH && $CI_PIPELINE_SOURCE == "push"
      changes: [pricebook.yaml, "pricebook/**/*"]
    - if: $CI_COMMIT_BRANCH == $CI_DEFAULT_BRANCH && $CI_PIPELINE_SOURCE == "web"
  variables:
    STRIPE_API_KEY: $STRIPE_READ_KEY
  script:
    - pricebook plan --env production --out pricebook-plan.json -- "$PRICEBOOK_PATH"
  artifacts:
    paths: [pricebook-plan.json]
    expire_in: 1 week

# Read the log of the job above, then start this one. It runs that plan and nothing else.
pricebook-apply:
  extends: .pricebook
  stage: deploy
  needs: [pricebook-final-plan]
  rules: *merged
  when: manual
  # Protect the key's variable, turn on "Prevent outdated deployment jobs", and do not allow
  # retries for rollbacks, which would run an old plan.
  environment: production
  resource_group: pricebook
  variables:
    STRIPE_API_KEY: $STRIPE_WRITE_KEY
  script:
    - pricebook apply --plan pricebook-plan.json --yes

pricebook-drift:
  extends: .pricebook
  stage: test
  rules:
    - if: $CI_PIPELINE_SOURCE == "schedule"
  variables:
    STRIPE_API_KEY: $STRIPE_READ_KEY
  script:
    - pricebook drift --env production -- "$PRICEBOOK_PATH"
