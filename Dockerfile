FROM python:3.11-slim

WORKDIR /src
COPY pyproject.toml constraints.txt README.md ./
COPY server server
COPY resolvers resolvers
COPY whoswhere whoswhere
RUN pip install --no-cache-dir -c constraints.txt ".[postgres]"

RUN useradd --system --uid 10001 whoswhere && install -d -o whoswhere /data
USER 10001
WORKDIR /data
VOLUME /data

ENV WHOSWHERE_DB=/data/identity.db WHOSWHERE_HOST=0.0.0.0 WHOSWHERE_PORT=8000
EXPOSE 8000
HEALTHCHECK CMD ["python", "-c", "import os, urllib.request as r; r.build_opener(r.ProxyHandler({})).open('http://127.0.0.1:%s/healthz' % os.environ['WHOSWHERE_PORT'], timeout=5)"]
ENTRYPOINT ["whoswhere"]
CMD ["serve"]
