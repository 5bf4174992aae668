// An http server on loopback that makes garbage. It prints its port.
const http = require('http');

function render(url) {
    return JSON.stringify(Array.from({ length: 200 }, (_, i) => ({ url, i, text: `item ${i}` })));
}

const server = http.createServer(async function handle(request, response) {
    await null;
    response.end(render(request.url));
});
server.listen(0, '127.0.0.1', () => console.log(`port ${server.address().port}\nready`));
