<h1>For anyone</h1>
