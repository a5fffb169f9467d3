# Plans on each merge request, applies what was reviewed, and looks for drift on a schedule.
# Include this file from .gitlab-ci.yml.

# With any rule here, the project's jobs that have no rules run on merge requests too. Otherwise
# the plan alone could let a merge request pass while the project's tests fail.
workflow:
  rules:
    - if: $CI_PIPELINE_SOURCE

.pricebook:
  image: rust:1.95
  variables:
    PRICEBOOK_PATH: "pricebook.yaml"
    PRICEBOOK_SOURCE: https://github.com/OWNER/pricebook
    PRICEBOOK_REF: "v0.2.0"
    # The checksum of that release's archive. Empty means the one published beside it.
    PRICEBOOK_SHA256: ""
    GIT_DEPTH: "0"
  # A job on another branch can write to a cache, so nothing is taken from one.
  cache: []
  before_script:
    # Each job exports its own key, as a variable of the project would override one under `variables`.
    - unset STRIPE_API_KEY STRIPE_SECRET_KEY ZUORA_CLIENT_ID ZUORA_CLIENT_SECRET
    - |
      if ! command -v pricebook >/dev/null; then
        tool=$(mktemp -d) && mkdir "$tool/bin" && export PATH="$tool/bin:$PATH"
        url="$PRICEBOOK_SOURCE/releases/download/$PRICEBOOK_REF/pricebook-$(uname -m)-unknown-linux-gnu.tar.gz"
        if curl --fail --silent --location --retry 3 --output "$tool/archive" "$url"; then
          sum=${PRICEBOOK_SHA256:-$(curl --fail --silent --location --retry 3 "$url.sha256")}
          echo "${sum%% *}  $tool/archive" | sha256sum --check --quiet || exit 1
          tar -xzf "$tool/archive" -C "$tool/bin" pricebook
        elif [ -n "$PRICEBOOK_SHA256" ]; then
          echo "error: cannot download $url, and a build could not be checked" && exit 1
        else
          (cd / && env -i PATH="$PATH" CARGO_HOME="$CARGO_HOME" RUSTUP_HOME="$RUSTUP_HOME" \
            cargo install --locked --git "$PRICEBOOK_SOURCE" --rev "$PRICEBOOK_REF" --root "$tool" pricebook)
        fi
      fi

pricebook-plan:
  extends: .pricebook
  stage: test
  rules:
    - if: $CI_PIPELINE_SOURCE == "merge_request_event"
      changes: [pricebook.yaml, "pricebook/**/*"]
  script:
    - export STRIPE_API_KEY="${STRIPE_READ_KEY:-}"
    # The job starts on the source branch, and the plan has to be of what the merge would give.
    - git fetch --quiet origin "refs/heads/$CI_MERGE_REQUEST_TARGET_BRANCH_NAME"
    - base=$(git rev-parse FETCH_HEAD)
    - git -c user.name=pricebook -c user.email=pricebook@localhost merge --quiet --no-commit --no-ff "$base"
    - set -- --env production --base "$base" --fail-on-hazard --retry-for 180 --impact
    # A fork gets no variables, and can still be compared with its base.
    - if [ -z "${STRIPE_API_KEY:-}${ZUORA_CLIENT_SECRET:-}" ]; then set -- "$@" --offline; fi
    - if [ -n "${GITLAB_TOKEN:-}" ] || [ "${CI_MERGE_REQUEST_SOURCE_PROJECT_ID:-}" = "$CI_MERGE_REQUEST_PROJECT_ID" ]; then set -- "$@" --comment; fi
    - pricebook plan "$@" -- "$PRICEBOOK_PATH"

pricebook-apply:
  extends: .pricebook
  stage: deploy
  rules:
    - if: $CI_COMMIT_BRANCH == $CI_DEFAULT_BRANCH && $CI_PIPELINE_SOURCE == "push"
      changes: [pricebook.yaml, "pricebook/**/*"]
    - if: $CI_COMMIT_BRANCH == $CI_DEFAULT_BRANCH && $PRICEBOOK_JOB == "pricebook-apply"
  allow_failure: false
  interruptible: false
  # Protect the write key's variable, and scope it to this environment.
  environment: pricebook/production
  resource_group: pricebook/production
  script:
    - export STRIPE_API_KEY="${STRIPE_WRITE_KEY:-}"
    - set -- --env production --yes --retry-for 180
    - if [ -n "${PRICEBOOK_DIGEST:-}" ]; then set -- "$@" "--expect=$PRICEBOOK_DIGEST"; else set -- "$@" --reviewed; fi
    - if [ -n "${PRICEBOOK_ALLOW:-}" ]; then set -- "$@" "--allow=$PRICEBOOK_ALLOW"; fi
    - pricebook apply "$@" -- "$PRICEBOOK_PATH"

pricebook-drift:
  extends: .pricebook
  stage: test
  rules:
    - if: $CI_PIPELINE_SOURCE == "schedule"
  script:
    - export STRIPE_API_KEY="${STRIPE_READ_KEY:-}"
    # Exit code 2 is drift, which the issue reports.
    - pricebook drift --env production --issue --retry-for 180 -- "$PRICEBOOK_PATH" || [ $? = 2 ]
