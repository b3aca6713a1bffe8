# A Slack app that can only read, for `whoswhere sync slack`.
# At https://api.slack.com/apps choose Create New App, From a manifest, and paste this. Then install it.
display_information:
  name: whoswhere
  description: Keeps a directory of who is where. It sends nothing.
features:
  bot_user:
    display_name: whoswhere
oauth_config:
  scopes:
    bot:
      - channels:read
      - groups:read
      - im:read
      - mpim:read
      - users:read
      - usergroups:read
      # For e-mail addresses, which help to suggest who is one person:
      # - users:read.email
      # For --history:
      # - channels:history
      # - groups:history
      # - im:history
      # - mpim:history
settings:
  org_deploy_enabled: false
  socket_mode_enabled: false
  token_rotation_enabled: false
