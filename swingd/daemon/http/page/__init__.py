"""The live page's files. page.js is the script that joins the others."""
