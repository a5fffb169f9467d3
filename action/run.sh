#!/usr/bin/env bash
# Turns the Action's inputs into one pricebook command. Inputs arrive as variables and are
# passed as single arguments, so none is ever read as shell.
set -euo pipefail

arguments=("$INPUT_COMMAND")
[[ -z "$INPUT_ENVIRONMENT" ]] || arguments+=("--env=$INPUT_ENVIRONMENT")

case "$INPUT_COMMAND" in
  plan)
    # GitHub's secondary rate limit asks for a minute's wait, which the default would not allow.
    arguments+=(--comment "--base=$INPUT_BASE" --retry-for=180)
    [[ "$INPUT_FAIL_ON_HAZARD" != true ]] || arguments+=(--fail-on-hazard)
    # A fork's pull request gets no secrets, and can still be compared with its base.
    if [[ -z "${STRIPE_API_KEY:-}${STRIPE_SECRET_KEY:-}${ZUORA_CLIENT_SECRET:-}" ]]; then
      arguments+=(--offline)
      [[ "$GETS_NO_SECRETS" == true ]] ||
        echo "::warning::The step has no key, so this plan is offline and approves nothing. Check the secret that its env names."
    elif [[ "$INPUT_IMPACT" == true ]]; then
      arguments+=(--impact)
    fi
    ;;
  apply)
    arguments+=(--yes --retry-for=180)
    if [[ -n "$INPUT_DIGEST" ]]; then arguments+=("--expect=$INPUT_DIGEST"); else arguments+=(--reviewed); fi
    [[ -z "$INPUT_ALLOW" ]] || arguments+=("--allow=$INPUT_ALLOW")
    ;;
  drift) arguments+=(--issue --retry-for=180) ;;
  notice)
    if [[ -n "$INPUT_SENT" ]]; then
      arguments+=(--yes "--sent=$INPUT_SENT")
    else
      arguments+=(--format=json --with-emails)
    fi
    ;;
  migrate) arguments+=(--yes "--record=$INPUT_RECORD") ;;
  *)
    echo "error: the command input must be plan, apply, drift, notice or migrate" >&2
    exit 1
    ;;
esac
[[ -z "$INPUT_PATH" ]] || arguments+=(-- "$INPUT_PATH")

if [[ "$INPUT_COMMAND" == drift ]]; then
  # Exit code 2 is drift, which the issue reports; the job fails only when it could not look.
  "$RUNNER_TEMP/pricebook/pricebook" "${arguments[@]}" || [[ $? == 2 ]]
elif [[ "$INPUT_COMMAND" == notice && -z "$INPUT_SENT" ]]; then
  # The list has customers' details, so it goes to a file and not to the log.
  "$RUNNER_TEMP/pricebook/pricebook" "${arguments[@]}" >"$INPUT_LIST"
  echo "count=$(grep -c '^ *"subscription":' "$INPUT_LIST")" >>"$GITHUB_OUTPUT"
else
  # With exec, a cancelled job's signal reaches pricebook, which finishes its writes in flight.
  exec "$RUNNER_TEMP/pricebook/pricebook" "${arguments[@]}"
fi
