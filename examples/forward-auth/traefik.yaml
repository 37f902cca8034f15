# Single sign-on for the app on port 8000, with `negotiate-sso serve` on port 4180. See docs/guides/proxies.md.
# For the file provider of Traefik 3. NOT RUN against Traefik: it is tested only against a mock.

http:
  routers:
    app:
      # After an upgrade to h2c, a client could send the app requests that nobody checks.
      rule: Host(`app.corp.test`) && !HeaderRegexp(`Upgrade`, `(?i)h2c`)
      middlewares: [sso, sso-headers]
      service: app
      tls: {}

  middlewares:
    sso:
      forwardAuth:
        address: http://127.0.0.1:4180/auth
        trustForwardHeader: false
        # Never add X-Request-Id: it is the client's own, and would make a token usable twice.
        authRequestHeaders: [Authorization, Cookie, Origin, Sec-Fetch-Site, Sec-Websocket-Version]
        # Traefik removes each client header that matches, and then copies ours. A list would miss Remote_User.
        authResponseHeadersRegex: (?i)^remote[^a-z0-9]
        addAuthCookiesToResponse: [negotiate-sso]
    sso-headers:
      headers:
        # An empty value removes the header. The app has no use for the client's token, and may refuse one so large.
        customRequestHeaders:
          Authorization: ''
          Forwarded: ''
        # A shared cache must not give one user's page or cookie to the next.
        customResponseHeaders:
          Cache-Control: private, no-store

  services:
    app:
      loadBalancer:
        servers:
          - url: http://127.0.0.1:8000
